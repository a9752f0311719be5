id: fdgfdm_status_panel
label: Status Panel
category: '[fdgfdm]/Measurement'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: Status
- id: figures
  label: Large figures
  dtype: raw
  default: ()
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- id: status
  domain: message
  optional: true

outputs:
- id: goodput
  domain: message
  optional: true
  hide: ${ not figures }

asserts:
- ${ 'Title must be text.' and isinstance(title, str) }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.status_panel(${title}, ${figures})
    ${gui_hint() % f'self.{id}.widget()'}

documentation: |
  Shows the latest status message of an SI Canceller, a Full-Duplex Station or Receiver, a
  Block Aligner or an SIR Probe as a table, and says in red what is wrong. For QT GUI flowgraphs.

  Large figures are status keys, like ("far_end", "sinr_db"). They are green, amber or red by the
  link's health, and the table goes behind a button. "goodput" is then a station's last 30 s, for
  a QT GUI Time Sink of complex messages at 4 samples a second.

file_format: 1
