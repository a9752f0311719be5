id: fdgfdm_phase_noise
label: Wiener Phase Noise
category: '[fdgfdm]/Simulation'
flags: [python]

parameters:
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: real
  default: '10'
- id: samp_rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: mixer
  label: Mixer
  dtype: string
  default: tx
  options: [tx, rx]
  option_labels: [TX, RX]
- id: shared_oscillator
  label: Shared oscillator
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if mixer == 'rx' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 0 <= linewidth_hz <= samp_rate }
- ${ samp_rate > 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.phase_noise(
        ${linewidth_hz},
        ${samp_rate},
        seed=${seed},
        mixer=${mixer},
        shared_oscillator=${shared_oscillator},
    )
  callbacks:
  - set_linewidth(${linewidth_hz}, ${samp_rate})

documentation: |
  A free-running oscillator. A linewidth of 0 switches it off. For one oscillator on both
  mixers, give a TX and an RX block the same seed and linewidth, and set Shared oscillator
  on the RX block.

file_format: 1
