# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_scorer
label: TF Pilot Scorer
category: '[TF Pilot]/Results'
flags: [python]

inputs:
- domain: message
  id: estimate
- domain: message
  id: truth
outputs:
- domain: message
  id: estimate
  optional: true

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.scorer()

documentation: |
  Adds true_delay_s and true_doppler_hz to each estimate, from the channel's truth port.

file_format: 1
