id: fdgfdm_virtual_radio
label: Virtual Radio
category: '[fdgfdm]/Variables'
flags: [show_id, python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: loop_delay
  label: Loop delay (samples)
  dtype: raw
  default: None
- id: distortion_db
  label: Distortion (dB)
  dtype: raw
  default: None
- id: dc_offset
  label: DC offset
  dtype: complex
  default: '0'
  hide: part
- id: adc_bits
  label: ADC bits
  dtype: int
  default: '14'
  hide: part
- id: master_clock_rate
  label: Master clock (Hz)
  dtype: raw
  default: None
  hide: part
- id: paced
  label: Real-time pace
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: untimed_offset
  label: Untimed offset (samples)
  dtype: raw
  default: None
  hide: part

value: ${ fdgfdm.VirtualRadio(waveform, scenario, loop_delay, distortion_db, dc_offset, adc_bits,
  master_clock_rate, paced, seed, untimed_offset) }

asserts:
- ${ isinstance(scenario, fdgfdm.Scenario) }
- ${ (loop_delay or 0) >= 0 }
- ${ 0 <= adc_bits <= 24 }

templates:
  imports: from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.VirtualRadio(
        ${waveform},
        ${scenario},
        ${loop_delay},
        ${distortion_db},
        ${dc_offset},
        ${adc_bits},
        ${master_clock_rate},
        ${paced},
        ${seed},
        ${untimed_offset},
    )
  callbacks:
  - set_scenario(${scenario})

documentation: |
  A stand-in for a USRP, or for two that hear each other. Set this block's ID to "radio",
  and stream with a Virtual Radio Sink and a Virtual Radio Source. A sink on the other node
  is the far end.

  The scenario gives the sample rate and the front end at gains of 0 dB. Its levels can change
  while the flowgraph runs. With real-time pace, no Throttle is needed. A loop delay of None
  is the scenario's, or 80.5 samples if it has none.

  With an untimed offset it keeps no time, like a radio behind gr-soapy or gr-iio: it gives no
  tags or messages, and TX starts that many samples after RX.

file_format: 1
