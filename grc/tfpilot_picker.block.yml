# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_picker
label: TF Pilot Picker
category: '[TF Pilot]/Results'
flags: [python]

parameters:
- id: key
  label: Key
  dtype: string
  default: delay_s
  options: [delay_s, doppler_hz, snr_db, range_m, velocity_mps]
- id: flagged
  label: Also if Flagged
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: message
  id: estimate
outputs:
- domain: message
  id: pair

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.picker(${key}, ${flagged})

documentation: |
  Takes one value from each estimate and sends it as a pair, for stock blocks such as Message Pair
  to Var. Any key of an estimate may be typed in.

file_format: 1
