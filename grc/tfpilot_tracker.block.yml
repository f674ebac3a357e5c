# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_tracker
label: TF Pilot Tracker
category: '[TF Pilot]/Results'
flags: [python]

parameters:
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_hz else 'part' }
- id: frame_s
  label: 'Delay Wraps At (s; 0: never)'
  dtype: real
  default: pilot.frame_s
  hide: part
- id: doppler_jerk
  label: Jerk (Hz/s per √s)
  dtype: real
  default: '10'
  hide: part
- id: gate
  label: Gate (deviations)
  dtype: real
  default: '5'
  hide: part
- id: max_outliers
  label: Outliers to Restart
  dtype: int
  default: '3'
  hide: part
- id: max_misses
  label: Misses to Lose
  dtype: int
  default: '10'
  hide: part

inputs:
- domain: message
  id: estimate
outputs:
- domain: message
  id: estimate
  optional: true

asserts:
- ${ carrier_hz >= 0 }
- ${ frame_s >= 0 }
- ${ doppler_jerk > 0 }
- ${ gate > 0 }
- ${ max_outliers >= 1 }
- ${ max_misses >= 1 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.tracker(
        ${carrier_hz} or None,
        ${frame_s} or None,
        doppler_jerk=${doppler_jerk},
        gate=${gate},
        max_outliers=${max_outliers},
        max_misses=${max_misses},
    )

documentation: |
  A Kalman filter over delay and Doppler. It adds track_state, track_delay_s,
  track_doppler_hz, track_delay_rate, track_range_m, track_velocity_mps and
  track_carrier_offset_hz to each estimate.

  With the carrier it links the two, as delay rate = -Doppler / carrier. Doppler that the delay
  does not follow is a carrier offset, and no velocity.

file_format: 1
