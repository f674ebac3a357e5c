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
  options: [delay_s, doppler_hz, snr_db, range_m, velocity_mps, power_db, phase_rad]
- id: flagged
  label: Include Flagged Estimates
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: history
  label: Values in a PDU
  dtype: int
  default: '200'
  hide: part

inputs:
- domain: message
  id: estimate
outputs:
- domain: message
  id: pair
  optional: true
- domain: message
  id: pdu
  optional: true

asserts:
- ${ history >= 2 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.picker(${key}, ${flagged}, ${history})

documentation: |
  Takes one value from each estimate and sends it as a (key, value) pair, for standard blocks such
  as Message Pair to Var. You may type in any key of an estimate. The keys power_db and phase_rad
  give the power and phase of the first path.

  The pdu port gives the latest values, oldest first. To plot them, connect it to a QT GUI Time Sink
  of the type Float Message.

file_format: 1
