# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_ranging_source
label: TF Pilot Ranging Source
category: '[TF Pilot]/Sources'
flags: [python]

parameters:
- id: node
  label: Node
  dtype: raw
  default: '''a'''
  options: ['''a''', '''b''']
  option_labels: [a, b]
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: peak
  label: 'Peak (0: unit power)'
  dtype: real
  default: '0'

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ samp_rate > 0 }
- ${ peak >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.ranging_source(${node}, ${samp_rate}, ${peak})

documentation: |
  Sends the pilot of one node of a ranging pair. Its frames are numbered, so that the other node can
  tell which one it hears. To drive a DAC, set Peak to about 0.7.

file_format: 1
