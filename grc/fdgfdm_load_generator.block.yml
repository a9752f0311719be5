id: fdgfdm_load_generator
label: Load Generator
category: '[fdgfdm]/Link'
flags: [python]

parameters:
- id: link
  label: Station's ID
  dtype: name
  default: link
- id: enabled
  label: Send
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: backlog_s
  label: Backlog (s)
  dtype: real
  default: '0.02'
  hide: part

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- id: pdus
  domain: message
  optional: true

asserts:
- ${ 'Backlog (s) must be above 0.' and backlog_s > 0 }

templates:
  imports: from gnuradio import fdgfdm
  make: fdgfdm.load_generator(self.${link}, ${backlog_s}, ${enabled})
  callbacks:
  - set_enabled(${enabled})

documentation: |
  Keeps a Full-Duplex Station busy with test packets, to show what the link carries. Pass the
  station's "pdus" output through it: it drops the far end's test packets, and passes the rest.

  Give the station a queue that is longer than the backlog, so that your own packets have room.

file_format: 1
