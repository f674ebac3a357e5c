# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_plan_view
label: TF Pilot Plan View
category: '[TF Pilot]/Results'
flags: [python, need_qt_gui]

parameters:
- id: stations
  label: Stations
  dtype: raw
  default: stations
  hide: part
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
  id: fix

asserts:
- ${ hasattr(stations, 'places_m') }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    <% win = 'self.%s.widget' % id %>\
    tfpilot.plan_view(${stations}, ${title})
    ${gui_hint() % win}

documentation: |
  Shows, from above, the stations, the Locator's fixes and the 99% bound of the newest fix. If the
  Locator's Track is on, it also draws the track and its 99% bound.

file_format: 1
