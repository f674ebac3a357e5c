# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_radio_source
label: TF Pilot Radio Source
category: '[TF Pilot]/Radios'
flags: [python, throttle]

parameters:
- id: radios
  label: Radios
  dtype: raw
  default: radios
  hide: part

outputs:
- domain: stream
  dtype: complex

asserts:
- "${ hasattr(radios, 'offset_hz')  # add a TF Pilot Radios block, and enter its ID here }"

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.radio_source(${radios})

documentation: |
  Receives through the radios of a TF Pilot Radios block. The pilot arrives at their offset_hz.

file_format: 1
