id: fdgfdm_station
label: Full-Duplex Station
category: '[fdgfdm]/Link'
flags: [python]

parameters:
- id: node
  label: This node
  dtype: string
  default: a
  options: [a, b]
  option_labels: [A, B]
- id: samp_rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: modulation
  label: Modulation
  dtype: string
  default: ''
  options: ['', qpsk, 16qam, 64qam]
  option_labels: [Adaptive, QPSK, 16-QAM, 64-QAM]
- id: code_rate
  label: LDPC code rate
  dtype: string
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6]
  hide: ${ 'none' if modulation else 'all' }
- id: duplex
  label: Duplex
  dtype: string
  default: auto
  options: [auto, full, half]
  option_labels: [Whichever carries more, Full, Half (TDD)]
- id: link_id
  label: Link id
  dtype: int
  default: '0'
  hide: part
- id: retransmit
  label: Retransmit
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: lead_samples
  label: Lead (samples)
  dtype: raw
  default: None
- id: queue_s
  label: Queue (s)
  dtype: real
  default: '0.03'
  hide: part
- id: rms
  label: Level (rms)
  dtype: real
  default: '0.2'
  hide: part
- id: passes
  label: Passes, at most
  dtype: int
  default: '8'
  hide: part
- id: max_delay
  label: Search range (samples)
  dtype: int
  default: '2048'
  hide: part
- id: reference
  label: Reference input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if reference else 'part' }
- id: realtime
  label: Real time
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timed
  label: Timed bursts
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: model
  label: SI model
  dtype: string
  default: auto
  options: [auto, linear, widely-linear, cascade, polynomial, file, class]
  option_labels: [Automatic, Linear, Widely linear, Cascade, Memory polynomial, Begin with a saved
      model, Your own class]
  hide: part
- id: path
  label: Saved model
  dtype: file_open
  default: ''
  hide: ${ 'part' if model == 'file' else 'all' }
- id: model_class
  label: Class
  dtype: raw
  default: None
  hide: ${ 'part' if model == 'class' else 'all' }

inputs:
- label: received
  domain: stream
  dtype: complex
- label: reference
  domain: stream
  dtype: complex
  hide: ${ not reference }
- id: pdus
  domain: message
  optional: true
- id: async_msgs
  domain: message
  optional: true

outputs:
- label: to send
  domain: stream
  dtype: complex
- id: pdus
  domain: message
  optional: true
- id: status
  domain: message
  optional: true
- id: received
  domain: message
  optional: true
- id: cancelled
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true

asserts:
- ${ waveform is None or isinstance(waveform, fdgfdm.Waveform) }
- ${ 1e3 <= samp_rate <= 1e9 }
- ${ lead_samples is None or 256 <= lead_samples <= 2**22 }
- ${ 0 <= queue_s <= 10 }
- ${ 0 <= link_id <= 65535 }
- ${ 0 <= rms <= 1 }
- ${ 1 <= passes <= 32 }
- ${ 0 <= max_delay <= 2**20 }
- ${ model != 'file' or len(path) > 0 }
- ${ model != 'class' or callable(model_class) }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.station(
        node=${node},
        samp_rate=${samp_rate},
        waveform=${waveform},
        modulation=${modulation} or None,
        code_rate=${code_rate if modulation() else None},
        retransmit=${retransmit},
        lead_samples=${lead_samples},
        queue_s=${queue_s},
        rms=${rms},
        passes=${passes},
        max_delay=${max_delay},
        reference=${reference},
        realtime=${realtime},
        model=${path if model() == 'file' else model_class if model() == 'class' else model},
        timed=${timed},
        duplex=${duplex},
        link_id=${link_id},
    )
  callbacks:
  - set_duplex(${duplex})

documentation: |
  One end of a link, with retransmission and its own choice of rate. Put it between a radio's
  source and its sink, which must have no length tag, and connect the sink's "async_msgs" to it.
  It needs no start time. The two stations must be nodes A and B, with the same waveform
  and link id. Where the SI is too strong for full duplex, they take turns.

  PDUs of up to 8192 bytes that it accepts come out at the far end once, and in order. One that
  finds the queue full is refused and counted. "status" goes to a Status Panel.

  "received" and "cancelled" are PDUs of 512 samples for a spectrum, and "symbols" are for a
  constellation. They come twelve times a second, from a thread of their own.

  The lead is how far TX runs ahead of RX; None is 4 ms, which suits a simulation. On a USRP
  give it 20 ms, and more if the status says that it is too short for this host.

  The reference input is the radio's second receive channel, fed from a coupler on the TX
  output. It takes out phase noise and distortion; docs/hardware.md has the cabling.

  In real time the receiver runs on threads of its own. TX never waits for it, and it skips what
  it has no time for. Turn that off behind a file or a virtual radio, which waits for the station.

  Turn timed bursts off for a sink that ignores "tx_time", as gr-soapy's does.

  A saved SI model spares it the first training.

file_format: 1
