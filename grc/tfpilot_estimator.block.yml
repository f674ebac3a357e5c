# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_estimator
label: TF Pilot Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

# Left out: refine, oversample, map_size, clock_drift, because the defaults suit a flowgraph.
# Left out: follow_doppler_hz, offset_hz, requires_zero, remove_dc, clip_level, because they are
# for a radio, which the Bench Receiver serves.
# Left out: wave_speed_mps, because only the Burst Estimator is meant for sound.
# Other default: max_delay_s, because the choice of a whole frame stands for None.
# Other default: publish_map, because maps cost nothing until their port is connected.
parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: frames
  label: Frames per Estimate
  dtype: int
  default: '512'
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: real
  default: '1500'
- id: doppler_center_hz
  label: Doppler Centre (Hz)
  dtype: real
  default: '0'
  hide: part
- id: window
  label: Delays
  dtype: enum
  default: frame
  options: [frame, limited]
  option_labels: [Whole frame, 'From, to']
  hide: part
- id: min_delay_s
  label: Min Delay (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if window == 'limited' else 'all' }
- id: max_delay_s
  label: Max Delay (s)
  dtype: real
  default: 50e-6
  hide: ${ 'none' if window == 'limited' else 'all' }
- id: detector
  label: Detector
  dtype: string
  default: los
  options: [los, peak]
- id: pfa
  label: False Alarms per Estimate
  dtype: real
  default: 1e-4
  hide: part
- id: max_paths
  label: Max Paths Listed
  dtype: int
  default: '4'
  hide: ${ 'part' if detector == 'los' else 'all' }
- id: dynamic_range_db
  label: Dynamic Range (dB or None)
  dtype: raw
  default: None
  hide: ${ 'part' if detector == 'los' else 'all' }
- id: min_separation
  label: Min Separation (cells or None)
  dtype: raw
  default: None
  hide: ${ 'part' if detector == 'los' else 'all' }
- id: remove_static
  label: Remove Static Paths
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if remove_static else 'part' }
- id: hidden_echo_db
  label: Hidden Echo (dB or -inf)
  dtype: real
  default: '6'
  hide: part
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_hz else 'part' }
- id: publish_map
  label: Publish Every Map
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part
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
- id: max_drift_ppm
  label: Max Clock Drift (ppm)
  dtype: real
  default: '300'
  hide: part
- id: watch_zero
  label: Watch for Slips
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: band_hz
  label: Band (Hz, low and high)
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: command
  optional: true
outputs:
- domain: message
  id: estimate
  optional: true
- domain: message
  id: map
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ detector in ('los', 'peak') }
- ${ 0 < pfa < 1 }
- ${ carrier_hz >= 0 }
- ${ 1 <= frames <= 262144 }
- ${ 0 <= max_doppler_hz <= pilot.samp_rate / 2 }
- ${ abs(doppler_center_hz) <= pilot.samp_rate / 2 }
- ${ 1 <= max_paths <= 64 }
- ${ dynamic_range_db is None or 0 <= dynamic_range_db <= 100 }
- ${ min_separation is None or 0.25 <= min_separation <= 100 }
- ${ hidden_echo_db <= 40 }
- ${ 1 <= threads <= 64 }
- ${ 0 <= max_drift_ppm <= 1000 }
- ${ min_delay_s <= max_delay_s }

templates:
  imports: |-
    from math import inf
    from gnuradio import tfpilot
  make: |-
    tfpilot.estimator(
        ${pilot},
        band_hz=${band_hz},
        frames=${frames},
        max_doppler_hz=${max_doppler_hz},
        doppler_center_hz=${doppler_center_hz},
        detector=${detector},
        pfa=${pfa},
        max_paths=${max_paths},
        dynamic_range_db=${dynamic_range_db},
        min_separation=${min_separation},
        hidden_echo_db=${hidden_echo_db},
        remove_static=${remove_static},
        publish_map=${publish_map},
        sidelobe_free_map=True,
        threads=${threads},
    % if response != 'unknown':
        calibration=${calibration if response == 'measured' else "'ideal'"},
    % endif
        max_clock_drift=${max_drift_ppm} / 1e6,
        watch_zero=${watch_zero},
        carrier_hz=${carrier_hz} or None,
    % if window == 'limited':
        min_delay_s=${min_delay_s},
        max_delay_s=${max_delay_s},
    % endif
    )
  callbacks:
  - set_remove_static(${remove_static})
  - set_pilot(${pilot})
  - |
    % if response == 'measured':
    set_calibration(${calibration})\
    % endif
  - set_frames(${frames})
  - set_max_doppler_hz(${max_doppler_hz})
  - set_doppler_center_hz(${doppler_center_hz})
  - set_detector(${detector})
  - set_pfa(${pfa})
  - set_max_paths(${max_paths})
  - set_dynamic_range_db(${dynamic_range_db})
  - set_min_separation(${min_separation})
  - set_hidden_echo_db(${hidden_echo_db})
  - set_max_clock_drift(${max_drift_ppm} / 1e6)
  - set_watch_zero(${watch_zero})
  - set_publish_map(${publish_map})
  - set_carrier_hz(${carrier_hz} or None)
  - |
    % if window == 'limited':
    set(min_delay_s=${min_delay_s}, max_delay_s=${max_delay_s})\
    % endif

documentation: |
  Estimates the delay and Doppler of the line of sight with the twisted matched filter, which
  correlates the samples with the pilot at every delay and Doppler. Each estimate comes from one
  integration interval, a run of Frames per Estimate frames. The delay is measured from the first
  sample of the stream, modulo the length of a frame. With a real radio, use the Bench Receiver
  instead.

  Detector: los reports the earliest path, and peak the strongest.

  Delay-Doppler maps are computed only while the map port is connected and its reader keeps up.

  Clock drift is measured and corrected. If samples are lost during an interval (a slip), its
  estimate is flagged gap. With Watch for Slips, every jump in delay is flagged gap too, and if the
  jump may have been a slip, the estimates after it are flagged zero_lost.

  Radios' Response: two paths that lie within one resolution cell of each other can be separated
  only if the response of the radios' filters is known. Choose the ideal one in a simulation, or the
  file that 'tfpilot calibrate' writes. If Dynamic Range and Min Separation are None, they are
  chosen to suit that response.

  Hidden Echo: an echo very close to the first path cannot be seen, but still shifts the estimate.
  The 99% bounds allow for such an echo, up to this much stronger than the first path. Enter -inf
  for a cable, which has no echoes.

  Remove Static Paths: removes the leakage between two antennas and every echo that does not move,
  so that the estimates and the map show only moving objects.

  Band: only the frequencies between its two values, such as (2e3, 4e3), are used. This helps if
  strong noise fills the others.

file_format: 1
