# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_grid
label: TF Pilot Grid
category: '[TF Pilot]/Variables'
flags: [python, show_id]

parameters:
- id: doppler_step_hz
  label: Doppler Step (Hz)
  dtype: real
  default: '10'
- id: delay_step_s
  label: Delay Step (s)
  dtype: real
  default: '0.5e-6'
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: real
  default: '1500'
- id: max_delay_s
  label: Max Delay (s)
  dtype: real
  default: 50e-6
- id: alpha
  label: 'Twist (None: step × step)'
  dtype: raw
  default: None
  hide: part
- id: frame_interval_s
  label: Frame Interval (s)
  dtype: real
  default: '0.1'
  hide: part
value: ${ tfpilot.Grid(doppler_step_hz=doppler_step_hz, delay_step_s=delay_step_s, max_doppler_hz=max_doppler_hz, max_delay_s=max_delay_s, alpha=alpha, frame_interval_s=frame_interval_s) }

asserts:
- ${ doppler_step_hz > 0 }
- ${ delay_step_s > 0 }
- ${ max_doppler_hz >= 0 }
- ${ max_delay_s >= 0 }
- ${ frame_interval_s > 0 }

templates:
  imports: from gnuradio import tfpilot
  var_make: self.${id} = ${id} = tfpilot.Grid(doppler_step_hz=${doppler_step_hz}, delay_step_s=${delay_step_s}, max_doppler_hz=${max_doppler_hz}, max_delay_s=${max_delay_s}, alpha=${alpha}, frame_interval_s=${frame_interval_s})

documentation: |
  Defines the paper's delay-Doppler grid, which the Grid Channel and the Grid Estimator share. The
  defaults give 301 Dopplers by 101 delays.

  Twist is the phase factor α of the twisted convolution. If it is None, it is the Doppler step
  times the delay step.

  To run in real time, put a Throttle with the rate grid.cell_rate(pilot) after the channel.

file_format: 1
