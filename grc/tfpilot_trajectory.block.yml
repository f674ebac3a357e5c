# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_trajectory
label: TF Pilot Trajectory
category: '[TF Pilot]/Variables'
flags: [python, show_id]

parameters:
- id: route
  label: Route
  dtype: enum
  default: circle
  options: [circle, straight, file]
  option_labels: [Circle, Straight pass, CSV file]
- id: speed_mps
  label: Speed (m/s)
  dtype: real
  default: '49'
  hide: ${ 'none' if route != 'file' else 'all' }
- id: radius_m
  label: Radius (m)
  dtype: real
  default: '3500'
  hide: ${ 'none' if route == 'circle' else 'all' }
- id: center_m
  label: Centre (m)
  dtype: real_vector
  default: (4000, 4000)
  hide: ${ 'part' if route == 'circle' else 'all' }
- id: start_m
  label: Start (m)
  dtype: real_vector
  default: (8500, 9300)
  hide: ${ 'none' if route == 'straight' else 'all' }
- id: end_m
  label: End (m)
  dtype: real_vector
  default: (10500, 9300)
  hide: ${ 'none' if route == 'straight' else 'all' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if route == 'file' else 'all' }
- id: base_station_m
  label: Base Station (m)
  dtype: real_vector
  default: (9500, 9500)
  hide: part
value: ${ tfpilot.Trajectory.circle(speed_mps, radius_m, center_m, base_station_m) if route == 'circle' else tfpilot.Trajectory.straight_pass(speed_mps, start_m, end_m, base_station_m) if route == 'straight' else tfpilot.load_trajectory(path, base_station_m) }

asserts:
- ${ speed_mps > 0 }
- ${ radius_m > 0 }
- ${ len(base_station_m) in (2, 3) }

templates:
  imports: from gnuradio import tfpilot
  var_make: |-
    % if route == 'circle':
    self.${id} = ${id} = tfpilot.Trajectory.circle(${speed_mps}, ${radius_m}, ${center_m}, ${base_station_m})
    % elif route == 'straight':
    self.${id} = ${id} = tfpilot.Trajectory.straight_pass(${speed_mps}, ${start_m}, ${end_m}, ${base_station_m})
    % else:
    self.${id} = ${id} = tfpilot.load_trajectory(${path}, ${base_station_m})
    % endif
  callbacks:
  - |
    % if route == 'circle':
    self.set_${id}(tfpilot.Trajectory.circle(${speed_mps}, ${radius_m}, ${center_m}, ${base_station_m}))\
    % elif route == 'straight':
    self.set_${id}(tfpilot.Trajectory.straight_pass(${speed_mps}, ${start_m}, ${end_m}, ${base_station_m}))\
    % else:
    self.set_${id}(tfpilot.load_trajectory(${path}, ${base_station_m}))\
    % endif

documentation: |
  Defines how the user moves, for the Rician Channel or the Grid Channel. The default circle is the
  route in the paper.

  A CSV file has the columns time, x, y and optionally z, in seconds and metres. It may instead have
  time and delay, or time and range. At the end of a pass or a file, the user stands still.

file_format: 1
