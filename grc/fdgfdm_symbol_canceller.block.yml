id: fdgfdm_symbol_canceller
label: DLC / C-DLC
category: '[fdgfdm]/Cancellers'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: canceller
  label: Canceller
  dtype: string
  default: cdlc
  options: [cdlc, dlc, alc]
  option_labels: [C-DLC, DLC, Off (ALC only)]

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ waveform.symbols_per_block }
- label: own
  domain: stream
  dtype: complex
  vlen: ${ waveform.symbols_per_block }
- label: csi
  domain: stream
  dtype: complex
  vlen: ${ 2 * waveform.symbols_per_block }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ waveform.symbols_per_block }

asserts:
- ${ 'Waveform must be the ID of a GFDM Waveform block.' and isinstance(waveform, fdgfdm.Waveform) }

templates:
  imports: from gnuradio import fdgfdm
  make: fdgfdm.symbol_canceller(${waveform}, canceller=${canceller})
  callbacks:
  - set_canceller(${canceller})

documentation: |
  The paper's cancellers. DLC takes each own symbol out of the demodulated symbol at the
  same place; C-DLC takes its conjugate out too. Leakage between symbols stays. Feed "csi"
  from the CSI Estimator or from Ideal CSI. Use it to study the paper; the SI Canceller goes deeper.

file_format: 1
