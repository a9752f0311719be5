id: fdgfdm_preset
label: Preset Scenario
category: '[fdgfdm]/Variables'
flags: [show_id, python]

parameters:
- id: preset
  label: Preset
  dtype: string
  default: field
  options: [paper, awgn, field, b210, pluto, limesdr, x410]
  option_labels: [The paper, AWGN, The field, USRP B210, ADALM-Pluto, LimeSDR, USRP X410]
- id: samp_rate
  label: Sample rate
  dtype: real
  default: 15.36e6
- id: r_db
  label: R (dB)
  dtype: real
  default: '20'
  hide: ${ 'all' if preset == 'awgn' else 'none' }
- id: center_freq
  label: Carrier (Hz)
  dtype: real
  default: 2.4e9
  hide: part
- id: changes
  label: Changes
  dtype: raw
  default: '{}'
  hide: part

value: ${ fdgfdm.preset(preset, samp_rate, None if preset == 'awgn' else r_db, center_freq, **changes) }

asserts:
- ${ 'Sample rate must be above 0.' and samp_rate > 0 }
- ${ 'R (dB) must be from -20 to 120.' and -20 <= r_db <= 120 }

templates:
  imports: |-
    import math
    from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.preset(${preset}, ${samp_rate}, ${None if preset() == 'awgn' else r_db}, ${center_freq}, **${changes})
  callbacks:
  - self.set_${id}(fdgfdm.preset(${preset}, ${samp_rate}, ${None if preset() == 'awgn' else r_db}, ${center_freq}, **${changes}))

documentation: |
  A whole scenario by name, in place of a Full-Duplex Scenario. Set this block's ID to
  "scenario". R is by how much the self-interference is stronger than the far end. Changes
  are a scenario's settings, like {"doppler_hz": 70}. docs/channels.md has the figures.

file_format: 1
