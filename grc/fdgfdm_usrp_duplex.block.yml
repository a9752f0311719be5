id: fdgfdm_usrp_duplex
label: USRP Full Duplex
category: '[fdgfdm]/Radio'
flags: [python]

parameters:
- id: source
  label: USRP Source's ID
  dtype: name
  default: radio_rx
- id: sink
  label: USRP Sink's ID
  dtype: name
  default: radio_tx
- id: samp_rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: streams
  label: TX streams
  dtype: int
  default: '1'
  options: ['0', '1', '2']
  option_labels: [None (a station), One, Two]
- id: center_freq
  label: Center frequency (Hz)
  dtype: raw
  default: None
- id: tx_gain_db
  label: TX gain (dB)
  dtype: raw
  default: None
- id: rx_gain_db
  label: RX gain (dB)
  dtype: raw
  default: None
- id: device_args
  label: Device arguments
  dtype: string
  default: ''
  hide: part
- id: start_margin_s
  label: Start margin (s)
  dtype: real
  default: '1.5'
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ streams }
  hide: ${ streams == 0 }
- id: async_msgs
  domain: message

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ streams }
  hide: ${ streams == 0 }

asserts:
- ${ samp_rate > 0 }
- ${ 0 <= streams <= 2 }
- ${ 0.01 <= start_margin_s <= 60 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.usrp_duplex(
        self,
        self.${source},
        self.${sink},
        samp_rate=${samp_rate},
        streams=${streams},
        start_margin_s=${start_margin_s},
        center_freq=${center_freq},
        tx_gain_db=${tx_gain_db},
        rx_gain_db=${rx_gain_db},
        device_args=${device_args},
    )
  callbacks:
  - set_center_freq(${center_freq})
  - set_tx_gain_db(${tx_gain_db})
  - set_rx_gain_db(${rx_gain_db})

documentation: |
  Sets up a USRP for full duplex: the master clock, the receiver's tracking loops, and one start
  time for the source, the sink and the fdgfdm blocks that read both streams. It recovers from a
  missed start, and from TX that stays late. It has not run on hardware.

  Put it just before the USRP Sink, and connect the sink's "async_msgs" to it. A station goes
  straight to the sink: choose no TX streams. On both UHD blocks choose "No Sync", and leave the
  sink's "TSB tag name" empty.

  Give the frequency and the gains here, and not to UHD's blocks: those clip a value to the device's
  range without a word, and this block refuses it. A gain may be a list, one for each channel. None
  leaves a setting alone. An N300 or N310 needs tracking_cals=OFF in its device arguments.

file_format: 1
