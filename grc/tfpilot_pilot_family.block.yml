# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_pilot_family
label: TF Pilot Family
category: '[TF Pilot]/Variables'
flags: [python, show_id]

parameters:
- id: count
  label: Stations
  dtype: int
  default: '4'
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: 2.5e6 if samp_rate == 32000 else samp_rate
value: ${ tfpilot.PilotFamily(count, samp_rate) }

asserts:
- ${ 1 <= count <= 22 }
- ${ samp_rate > 0 }

templates:
  imports: from gnuradio import tfpilot
  var_make: self.${id} = ${id} = tfpilot.PilotFamily(${count}, ${samp_rate})

documentation: |
  Defines a set of pilots with which several stations can transmit at once on one channel. If this
  block's ID is family, enter family.pilot(0) in the first station's source, family.pilot(1) in the
  second's, and so on.

file_format: 1
