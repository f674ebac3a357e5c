# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_range_view
label: TF Pilot Range View
category: '[TF Pilot]/Results'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: range

templates:
  imports: from gnuradio import tfpilot
  make: |-
    <% win = 'self.%s.widget' % id %>\
    tfpilot.range_view(${title})
    ${gui_hint() % win}

documentation: |
  Plots the range, velocity and clock drift that the Ranger measures, against time.

file_format: 1
