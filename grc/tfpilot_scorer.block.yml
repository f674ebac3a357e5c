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
  Adds the true delay and Doppler to each estimate, as true_delay_s and true_doppler_hz, so that its
  error can be computed. Connect the channel's truth port to this block's.

file_format: 1
