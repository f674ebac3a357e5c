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
  Gives the samples of the receiver that a TF Pilot Radios block has opened. The radio is tuned
  slightly below the carrier, so the pilot appears at that block's offset_hz and not at 0 Hz.

file_format: 1
