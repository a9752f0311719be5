id: fdgfdm_transmitter
label: Full-Duplex Transmitter
category: '[fdgfdm]/Link'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: node
  label: This node
  dtype: string
  default: a
  options: [a, b]
  option_labels: [A, B]
- id: modulation
  label: Modulation
  dtype: string
  default: 16qam
  options: [qpsk, 16qam, 64qam]
  option_labels: [QPSK, 16-QAM, 64-QAM]
- id: fec
  label: Convolutional code
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: rms
  label: Level (rms)
  dtype: real
  default: '0.2'
- id: queue_packets
  label: Queue (packets)
  dtype: int
  default: '8192'
  hide: part
- id: payloads
  label: Filler packets
  dtype: raw
  default: ()
  hide: part
- id: code_rate
  label: LDPC code rate
  dtype: string
  default: 3/4
  options: ['', 1/2, 2/3, 3/4, 5/6]
  option_labels: [None, 1/2, 2/3, 3/4, 5/6]
  hide: ${ 'all' if fec else 'none' }

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Waveform must be the ID of a GFDM Waveform block.' and isinstance(waveform, fdgfdm.Waveform) }
- ${ 'Level (rms) must be from 0 to 1.' and 0 <= rms <= 1 }
- ${ 'Queue (packets) must be 1 or more.' and queue_packets >= 1 }

templates:
  imports: from gnuradio import fdgfdm
  make: |-
    fdgfdm.transmitter(
        ${waveform},
        node=${node},
        modulation=${modulation},
        fec=${fec},
        rms=${rms},
        queue_packets=${queue_packets},
        payloads=${payloads},
        code_rate=None if ${fec} else ${code_rate} or None,
    )
  callbacks:
  - set_modulation(${modulation})
  - set_rms(${rms})
  - set_code_rate(None if ${fec} else ${code_rate} or None)

documentation: |
  PDUs of up to 8192 bytes in; a continuous stream out, which is zero while there is nothing
  to send. Connect it to the radio's sink, with no length tag, and to the "own" input of
  this node's Full-Duplex Receiver. The two stations must be nodes A and B, with the same
  waveform.

  With an LDPC code rate, the packets that wait share a frame, and the link bears far more
  phase noise. The convolutional code takes LDPC's place.

  Filler packets are an iterable of bytes, sent whenever no PDU waits: iter(lambda:
  bytes(1500), None) keeps the link busy.

file_format: 1
