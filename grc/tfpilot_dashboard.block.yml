# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_dashboard
label: TF Pilot Dashboard
category: '[TF Pilot]/Results'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: part
- id: frame_s
  label: 'Delay Wraps At (s; 0: never)'
  dtype: real
  default: pilot.frame_s
  hide: part
- id: zero_button
  label: Zero Button
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: radios
  label: Radios to Control (or None)
  dtype: raw
  default: None
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: estimate
- domain: message
  id: map
  optional: true
- domain: message
  id: profile
  optional: true
- domain: message
  id: status
  optional: true
outputs:
- domain: message
  id: command
  optional: true
  hide: ${ not zero_button }

asserts:
- ${ frame_s >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    <% win = 'self.%s.widget' % id %>\
    tfpilot.dashboard(${title}, frame_s=${frame_s} or None, zero_button=${zero_button}, radios=${radios})
    ${gui_hint() % win}
  callbacks:
  - set_frame_s(${frame_s} or None)

documentation: |
  Shows the delay-Doppler map, cuts through its peak, the history of the estimates and their latest
  values. It works on IQ samples and on the paper's grid.

  Connect the estimator's estimate and map ports. If the estimates first pass through the Scorer and
  the Tracker, the truth and the track are drawn too. For the Zero button, connect command to the
  Bench Receiver. For the sounding view, connect the Channel Sounder's profile port.

  The RMS errors leave out flagged estimates. They start again whenever a setting changes if status
  is connected to a channel's truth port, or to the Bench Receiver's status port, which also gives
  the received level.

  Enter the ID of a TF Pilot Radios block to get controls for both gains and the carrier.

file_format: 1
