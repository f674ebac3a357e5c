# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_locator
label: TF Pilot Locator
category: '[TF Pilot]/Results'
flags: [python]

parameters:
- id: stations
  label: Stations
  dtype: raw
  default: stations
  hide: part
- id: height_m
  label: User's Height (m)
  dtype: real
  default: '1.5'
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
- id: frame_s
  label: 'Delay Wraps At (s; 0: never)'
  dtype: real
  default: family.frame_s
  hide: part
- id: track
  label: Track
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: message
  id: estimate
outputs:
- domain: message
  id: fix
  optional: true

asserts:
- ${ hasattr(stations, 'places_m') }
- ${ frame_s >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.locator(
        ${stations}, ${height_m}, ${carrier_hz} or None, ${frame_s} or None, track=${track}
    )

documentation: |
  Computes the user's position (a fix) from the Stations Estimator's estimates, with its 99% bound
  and its covariance. If the carrier is given, it also computes the velocity. A station that is
  heard only through a reflection is left out.

  With Track, it also follows the user from fix to fix, and adds track_x_m, track_y_m and
  track_bound_m. The track continues while stations are hidden. Give the carrier, so that the
  Dopplers can be used to smooth it.

  Connect the fix port to the Plan View, the Logger or the Picker.

file_format: 1
