# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_stations_estimator
label: TF Pilot Stations Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

# Other default: max_doppler_hz, because a radio's carrier offset is large.
parameters:
- id: family
  label: Pilot Family
  dtype: raw
  default: family
  hide: part
- id: frames
  label: Frames per Estimate
  dtype: int
  default: '512'
- id: response
  label: Radios' Response
  dtype: enum
  default: unknown
  options: [unknown, ideal, measured]
  option_labels: [Unknown, Ideal (a simulation), Calibrated]
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ''
  hide: ${ 'none' if response == 'measured' else 'all' }
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
- id: max_doppler_hz
  label: Max Carrier Offset (Hz)
  dtype: real
  default: 100e3
  hide: part
- id: offset_hz
  label: Tuning Offset (Hz)
  dtype: real
  default: '0'
  hide: part
- id: clip_level
  label: 'Clip Level (0: none)'
  dtype: real
  default: '0'
  hide: part
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex
outputs:
- domain: message
  id: estimate
  optional: true

asserts:
- ${ hasattr(family, 'members') }
- ${ 1 <= frames <= 262144 }
- ${ 0 < max_doppler_hz <= family.samp_rate / 2 }
- ${ abs(offset_hz) <= family.samp_rate / 2 }
- ${ carrier_hz >= 0 }
- ${ 0 <= clip_level <= 1e30 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.stations_estimator(
        ${family},
        frames=${frames},
    % if response != 'unknown':
        calibration=${calibration if response == 'measured' else "'ideal'"},
    % endif
        carrier_hz=${carrier_hz} or None,
        max_doppler_hz=${max_doppler_hz},
        offset_hz=${offset_hz},
        clip_level=${clip_level},
        remove_dc=${remove_dc},
    )

documentation: |
  Estimates the delay and Doppler of every station of a pilot family. Each integration interval, a
  run of Frames per Estimate frames, gives one estimate for each station. The key station holds the
  station's number.

  When the samples come from a radio, set Tuning Offset to radios.offset_hz and Clip Level to 0.99,
  and turn Remove DC on.

file_format: 1
