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
  Follows the first path from estimate to estimate. It adds track_state, track_delay_s and
  track_doppler_hz, their 99% bounds track_delay_bound_s and track_doppler_bound_hz, and
  track_delay_rate, track_range_m, track_velocity_mps and track_carrier_offset_hz.

  Give it the carrier, which links the two: delay rate = -Doppler / carrier. On samples the Doppler
  then smooths the delay, and Doppler that the delay does not follow counts as a carrier offset.
  After the Grid Estimator it works the other way round, and finds the Doppler from how the delay
  moves, even where the scatter hides it in every single snapshot.

  Jerk says how fast the Doppler rate changes in ordinary driving. The tracker also tries gentler
  and more sudden motion, so the default suits walkers, cars and satellites.

file_format: 1
