# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_radio_sink
label: TF Pilot Radio Sink
category: '[TF Pilot]/Radios'
flags: [python, throttle]

parameters:
- id: radios
  label: Radios
  dtype: raw
  default: radios
  hide: part

inputs:
- domain: stream
  dtype: complex

asserts:
- "${ hasattr(radios, 'offset_hz')  # add a TF Pilot Radios block, and enter its ID here }"

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.radio_sink(${radios})

documentation: |
  Transmits through the transmitter that a TF Pilot Radios block has opened. Keep the peak magnitude
  of the samples under 0.7.

file_format: 1
