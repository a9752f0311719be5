id: fdgfdm_radio_sink
label: Virtual Radio Sink
category: '[fdgfdm]/Radio'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: raw
  default: radio
- id: node
  label: Node
  dtype: string
  default: a
  options: [a, b]
  option_labels: [A, B]
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '0'
- id: start_time
  label: Start time (s)
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- id: async_msgs
  domain: message
  optional: true

asserts:
- ${ isinstance(radio, fdgfdm.VirtualRadio) }
- ${ -100 <= gain_db <= 100 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.radio_sink(
        ${radio},
        node=${node},
        gain_db=${gain_db},
        start_time=${start_time},
    )
  callbacks:
  - set_gain(${gain_db})

documentation: |
  Takes the place of a USRP Sink. I and Q clip at 1.0, and a gain above 0 dB drives the
  amplifier harder. Underflows and late packets come out of async_msgs in UHD's format.

file_format: 1
