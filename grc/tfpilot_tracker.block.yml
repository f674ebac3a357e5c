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
  label: Gate (std. deviations)
  dtype: real
  default: '5'
  hide: part
- id: max_outliers
  label: Outliers Before Restart
  dtype: int
  default: '3'
  hide: part
- id: max_misses
  label: Misses Before Track Is Lost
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
  Follows the first path from estimate to estimate, and smooths its delay and Doppler. It adds
  track_state, track_delay_s and track_doppler_hz, their 99% bounds track_delay_bound_s and
  track_doppler_bound_hz, and also track_delay_rate, track_range_m, track_velocity_mps and
  track_carrier_offset_hz.

  Give it the carrier, which links delay and Doppler: delay rate = -Doppler / carrier. On IQ
  samples, the Doppler is then used to smooth the delay, and any Doppler that the delay does not
  confirm is counted as a carrier offset. After the Grid Estimator it works the other way round: it
  finds the Doppler from the change in delay, even when scatter hides it in every single frame.

  Jerk says how quickly the Doppler rate changes in ordinary driving. The tracker also tries gentler
  and more sudden motion, so the default suits pedestrians, cars and satellites alike.

file_format: 1
