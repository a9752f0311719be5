id: fdgfdm_canceller
label: SI Canceller
category: '[fdgfdm]/Cancellers'
flags: [python]

parameters:
- id: model
  label: Model
  dtype: string
  default: auto
  options: [auto, linear, widely-linear, cascade, polynomial, file, class]
  option_labels: [Automatic, Linear, Widely linear, Cascade, Memory polynomial, Begin with a saved
      model, Your own class]
- id: path
  label: Saved model
  dtype: file_open
  default: ''
  hide: ${ 'none' if model == 'file' else 'all' }
- id: model_class
  label: Class
  dtype: raw
  default: None
  hide: ${ 'none' if model == 'class' else 'all' }
- id: training_samples
  label: Training samples
  dtype: int
  default: '16384'
  hide: part
- id: max_delay
  label: Search range (samples)
  dtype: int
  default: '4096'
  hide: part
- id: track
  label: Track
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: realtime
  label: Real time
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: samp_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: part
- id: start_time
  label: TX start time (s)
  dtype: raw
  default: None
  hide: part
- id: save_to
  label: Save the model to
  dtype: file_save
  default: ''
  hide: part
- id: lookahead_samples
  label: Lookahead (samples)
  dtype: int
  default: '0'
  hide: part
- id: reference
  label: Reference input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if reference else 'part' }

inputs:
- label: received
  domain: stream
  dtype: complex
- label: own
  domain: stream
  dtype: complex
- label: reference
  domain: stream
  dtype: complex
  hide: ${ not reference }
- id: freeze
  domain: message
  optional: true
- id: resume
  domain: message
  optional: true
- id: reset
  domain: message
  optional: true
- id: retrain
  domain: message
  optional: true
- id: async_msgs
  domain: message
  optional: true

outputs:
- domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ 512 <= training_samples <= 2**20 }
- ${ 0 <= max_delay <= 2**20 }
- ${ model != 'file' or len(path) > 0 }
- ${ model != 'class' or callable(model_class) }
- ${ lookahead_samples == 0 or 64 <= lookahead_samples <= 2**16 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.canceller(
        model=${path if model() == 'file' else model_class if model() == 'class' else model},
        training_samples=${training_samples},
        max_delay=${max_delay},
        track=${track},
        realtime=${realtime},
        samp_rate=${samp_rate},
        start_time=${start_time},
        save_to=${save_to},
        lookahead_samples=${lookahead_samples},
        reference=${reference},
    )
  callbacks:
  - set_track(${track})

documentation: |
  Takes a node's own signal out of what it receives, for any waveform. Connect "received" to
  the radio's source, and "own" to the same samples that go to the radio's sink. It finds
  the delay and the model by itself. Use it with a receiver of your own; a Full-Duplex Station or
  Receiver cancels for itself.

  Keep Real time on for a radio, and turn it off for files. Any message on freeze, resume,
  reset or retrain gives that command. A Status Panel shows the status port.

  A Lookahead of 64 or more smooths the phase noise with so many later samples, for which
  the output waits. Your own class, such as mine.Rls, comes from an Import or a Python
  Module block; docs/canceller.md has its interface.

  The reference input is the radio's second receive channel, fed from a coupler on the TX
  output. It takes out phase noise and distortion; docs/reference.md has the cabling.

file_format: 1
