# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_stations
label: TF Pilot Stations
category: '[TF Pilot]/Variables'
flags: [python, show_id]

parameters:
- id: given
  label: Positions From
  dtype: enum
  default: metres
  options: [metres, degrees, file]
  option_labels: [East and north (m), Latitude and longitude, CSV file]
- id: places
  label: List
  dtype: raw
  default: '[(0, 0), (900, 0), (900, 700), (0, 700)]'
  hide: ${ 'all' if given == 'file' else 'none' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if given == 'file' else 'all' }
value: ${ tfpilot.load_stations(path) if given == 'file' else tfpilot.Stations.at(places, geographic=given == 'degrees') }

templates:
  imports: from gnuradio import tfpilot
  var_make: |-
    % if given == 'file':
    self.${id} = ${id} = tfpilot.load_stations(${path})
    % else:
    self.${id} = ${id} = tfpilot.Stations.at(${places}, geographic=${given == 'degrees'})
    % endif

documentation: |
  Defines the positions of the stations, in the same order as the members of the pilot family. A
  position is east and north in metres, and optionally a height. A CSV file has the columns name, x,
  y and z, or latitude and longitude in place of x and y.

file_format: 1
