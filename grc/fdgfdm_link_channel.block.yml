id: fdgfdm_link_channel
label: Simulated Link Channel
category: '[fdgfdm]/Simulation'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: distortion_db
  label: Amplifier distortion (dB)
  dtype: raw
  default: None
- id: dc_offset
  label: DC offset
  dtype: raw
  default: None
  hide: part
- id: loop_delay
  label: Loop delay (samples)
  dtype: raw
  default: None
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: raw
  default: None
- id: far_delay
  label: Far-end delay (samples)
  dtype: raw
  default: None
  hide: part
- id: rms
  label: Level (rms)
  dtype: real
  default: '0.2'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: node
  label: Receiving node
  dtype: string
  default: a
  options: [a, b]
  option_labels: [A, B]
  hide: part
- id: reference
  label: Reference output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if reference else 'part' }

inputs:
- label: own
  domain: stream
  dtype: complex
- label: desired
  domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- label: reference
  domain: stream
  dtype: complex
  hide: ${ not reference }

asserts:
- ${ isinstance(waveform, fdgfdm.Waveform) }
- ${ isinstance(scenario, fdgfdm.Scenario) }
- ${ (loop_delay or 0) >= 0 }
- ${ (far_delay or 0) >= 0 }
- ${ -200 <= (clock_ppm or 0) <= 200 }
- ${ rms > 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.link_channel(
        ${waveform},
        ${scenario},
        distortion_db=${distortion_db},
        dc_offset=${dc_offset},
        loop_delay=${loop_delay},
        clock_ppm=${clock_ppm},
        far_delay=${far_delay},
        rms=${rms},
        seed=${seed},
        node=${node},
        reference=${reference},
    )
  callbacks:
  - set_scenario(${scenario})

documentation: |
  What one node receives, from what both nodes send: the scenario's front end, and a real
  radio's other faults. A link needs two, with different seeds and with their inputs
  swapped. The level must be the transmitters'. A fault that is None here
  is the scenario's. Node b has the scenario's settings for it, and the opposite clock offset.

  The reference output is a second receive channel, fed from a coupler on the amplifier.

file_format: 1
