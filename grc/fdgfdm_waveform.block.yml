id: fdgfdm_waveform
label: GFDM Waveform
category: '[fdgfdm]/Variables'
flags: [show_id, python]

parameters:
- id: subcarriers
  label: Subcarriers (K)
  dtype: int
  default: '32'
- id: subsymbols
  label: Subsymbols (M)
  dtype: int
  default: '5'
- id: pulse
  label: Pulse
  dtype: string
  default: rrc
  options: [rrc, rc, dirichlet, xia, rectangular, taps]
  option_labels: [Root raised cosine, Raised cosine, Dirichlet, Xia, Rectangular, My taps]
- id: taps
  label: Pulse taps
  dtype: raw
  default: '[]'
  hide: ${ 'none' if pulse == 'taps' else 'all' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.1'
  hide: ${ 'none' if pulse in ('rrc', 'rc', 'xia') else 'all' }
- id: cp_len
  label: Prefix (samples)
  dtype: int
  default: '5'
- id: window_len
  label: Edge window (samples)
  dtype: int
  default: '0'
  hide: part
- id: peak
  label: Pulse peak
  dtype: string
  default: middle
  options: [middle, start]
  option_labels: [Middle (the paper), Start (gr-gfdm)]
  hide: ${ 'part' if pulse != 'taps' else 'all' }
- id: active_subcarriers
  label: Subcarriers in use
  dtype: raw
  default: None
  hide: part
- id: active_subsymbols
  label: Subsymbols in use
  dtype: raw
  default: None
  hide: part
- id: node_b_subcarriers
  label: Node B's subcarriers
  dtype: raw
  default: None
  hide: part

value: ${ fdgfdm.Waveform(subcarriers, subsymbols, taps if pulse == 'taps' else pulse, rolloff, cp_len,
  window_len, peak, active_subcarriers, active_subsymbols, node_b_subcarriers) }

asserts:
- ${ 'Subcarriers (K) must be 1 or more.' and subcarriers >= 1 }
- ${ 'Subsymbols (M) must be 1 or more.' and subsymbols >= 1 }
- ${ 'Roll-off must be from 0 to 1.' and 0 <= rolloff <= 1 }
- ${ 'The prefix must be from 0 to K x M samples, and the edge window from 0 to the prefix.'
  and 0 <= window_len <= cp_len <= subcarriers * subsymbols }
- ${ 'Pulse taps must be K x M values.' and pulse != 'taps' or len(taps) == subcarriers * subsymbols }

templates:
  imports: from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.Waveform(
        ${subcarriers},
        ${subsymbols},
        ${taps if pulse() == 'taps' else pulse},
        ${rolloff},
        ${cp_len},
        ${window_len},
        ${peak},
        ${active_subcarriers},
        ${active_subsymbols},
        ${node_b_subcarriers},
    )

documentation: |
  The block format that every other fdgfdm block takes. Set this block's ID to "waveform",
  which is their default.

  For OFDM, choose one subsymbol and the rectangular pulse. Subcarriers in use are indices,
  negative ones below DC, such as [*range(-12, 0), *range(1, 13)]; None is all of them. For
  sub-band full duplex in a link or a station, give node B subcarriers of its own. The
  waveform cannot change while the flowgraph runs.

file_format: 1
