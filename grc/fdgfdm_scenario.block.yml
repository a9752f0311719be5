id: fdgfdm_scenario
label: Full-Duplex Scenario
category: '[fdgfdm]/Simulation'
flags: [show_id, python]

parameters:
- id: samp_rate
  label: Sample rate
  dtype: real
  default: 15.36e6
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: real
  default: '10'
- id: cfo
  label: CFO (subcarriers)
  dtype: real
  default: '0.2'
- id: image_db
  label: Image level (dB)
  dtype: real
  default: '-37.5'
- id: noise_db
  label: Noise (dB)
  dtype: raw
  default: None
- id: symbol_energy
  label: Symbol energy
  dtype: real
  default: '1'
  hide: part
- id: si_profile_db
  label: SI profile (dB)
  dtype: raw
  default: '[-30, -65, -70, -math.inf, -75]'
- id: desired_profile_db
  label: Far-end profile (dB)
  dtype: raw
  default: '[-50, -75, -80, -85, -90]'
- id: rx_linewidth_hz
  label: RX linewidth (Hz)
  dtype: raw
  default: None
  hide: part
- id: rx_image_db
  label: RX image level (dB)
  dtype: raw
  default: None
  hide: part
- id: desired_cfo
  label: Far-end CFO
  dtype: raw
  default: None
  hide: part
- id: shared_oscillator
  label: Shared oscillator
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

value: ${ fdgfdm.Scenario(samp_rate, linewidth_hz, cfo, image_db, noise_db, symbol_energy, si_profile_db,
  desired_profile_db, rx_linewidth_hz, rx_image_db, desired_cfo, shared_oscillator) }

asserts:
- ${ samp_rate > 0 }
- ${ linewidth_hz >= 0 }
- ${ symbol_energy > 0 }

templates:
  imports: |-
    import math
    from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.Scenario(
        ${samp_rate},
        ${linewidth_hz},
        ${cfo},
        ${image_db},
        ${noise_db},
        ${symbol_energy},
        ${si_profile_db},
        ${desired_profile_db},
        ${rx_linewidth_hz},
        ${rx_image_db},
        ${desired_cfo},
        ${shared_oscillator},
    )
  callbacks:
  - self.set_${id}(fdgfdm.Scenario(${samp_rate}, ${linewidth_hz}, ${cfo}, ${image_db}, ${noise_db},
    ${symbol_energy}, ${si_profile_db}, ${desired_profile_db}, ${rx_linewidth_hz}, ${rx_image_db},
    ${desired_cfo}, ${shared_oscillator}))

documentation: |
  The impairments and channels of a full-duplex node, for the Simulated Front End. Set this
  block's ID to "scenario". The defaults are the published scenario.

  Sliders may drive everything but the shared oscillator and the profiles' lengths. None
  means no noise; in the RX and far-end fields it means the same as the value above.

file_format: 1
