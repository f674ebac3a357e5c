# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_bench_receiver
label: TF Pilot Bench Receiver
category: '[TF Pilot]/Estimators'
flags: [python]

# Left out: refine, oversample, map_size, clock_drift, because the defaults suit a flowgraph.
# Left out: watch_zero, requires_zero, remove_dc, clip_level, because a radio always needs them.
# Left out: min_delay_s, max_delay_s, because a radio's latency may be anywhere in the frame.
# Left out: wave_speed_mps, because radio waves travel at the speed of light.
# Other default: max_doppler_hz, follow_doppler_hz, because a radio's carrier offset is large.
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
  default: 100e3
- id: doppler_center_hz
  label: Doppler Centre (Hz)
  dtype: real
  default: '0'
  hide: part
- id: follow_doppler_hz
  label: Max Doppler Once Locked (Hz)
  dtype: real
  default: '1500'
  hide: part
- id: zero
  label: Zero at Start
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: cable_delay_s
  label: Cable Delay (s)
  dtype: real
  default: '0'
  hide: part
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
  default: getattr(locals().get('radios'), 'carrier_hz', 0)
  hide: ${ 'none' if carrier_hz else 'part' }
- id: record
  label: Record To
  dtype: file_save
  default: ''
  hide: ${ 'none' if record else 'part' }
- id: if_exists
  label: If the File Exists
  dtype: enum
  default: '''number'''
  options: ['''number''', '''overwrite''', '''fail''']
  option_labels: [Number the new one, Overwrite, Stop]
  hide: ${ 'part' if record else 'all' }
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
- id: offset_hz
  label: Tuning Offset (Hz)
  dtype: real
  default: getattr(locals().get('radios'), 'offset_hz', 0)
  hide: part
- id: radios
  label: Radios (or None)
  dtype: raw
  default: locals().get('radios')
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
- domain: message
  id: truth
  optional: true
outputs:
- domain: message
  id: estimate
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: emulator
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ detector in ('los', 'peak') }
- ${ 0 < pfa < 1 }
- ${ carrier_hz >= 0 }
- ${ 1 <= frames <= 262144 }
- ${ 0 <= max_doppler_hz <= pilot.samp_rate / 2 }
- ${ abs(doppler_center_hz) <= pilot.samp_rate / 2 }
- ${ abs(offset_hz) <= pilot.samp_rate / 2 }
- ${ 1 <= max_paths <= 64 }
- ${ dynamic_range_db is None or 0 <= dynamic_range_db <= 100 }
- ${ min_separation is None or 0.25 <= min_separation <= 100 }
- ${ hidden_echo_db <= 40 }
- ${ 1 <= threads <= 64 }
- ${ 0 <= max_drift_ppm <= 1000 }
- ${ follow_doppler_hz > 0 }

templates:
  imports: |-
    from math import inf
    from gnuradio import tfpilot
  make: |-
    tfpilot.bench_receiver(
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
        follow_doppler_hz=${follow_doppler_hz},
        zero=${zero},
        cable_delay_s=${cable_delay_s},
        record=${record},
        if_exists=${if_exists},
        threads=${threads},
    % if response != 'unknown':
        calibration=${calibration if response == 'measured' else "'ideal'"},
    % endif
        max_clock_drift=${max_drift_ppm} / 1e6,
        offset_hz=${offset_hz},
        radios=${radios},
        carrier_hz=${carrier_hz} or None,
    )
  callbacks:
  - "set(**{'remove_static': ${remove_static}})"
  - set_cable_delay_s(${cable_delay_s})
  # In a callback GRC puts self. before every variable's name, even where that is a keyword.
  - "set(**{'frames': ${frames}})"
  - "set(**{'max_doppler_hz': ${max_doppler_hz}, 'doppler_center_hz': ${doppler_center_hz}})"
  - "set(**{'detector': ${detector}, 'pfa': ${pfa}, 'max_paths': ${max_paths}})"
  - "set(**{'dynamic_range_db': ${dynamic_range_db}, 'min_separation': ${min_separation}})"
  - "set(**{'hidden_echo_db': ${hidden_echo_db}, 'max_clock_drift': ${max_drift_ppm} / 1e6})"

documentation: |
  The estimator to use with a real radio. It finds the pilot whatever the radios' latency, carrier
  offset and clock drift, follows it, and flags estimates that suffer from lost samples or clipping.
  Use the stacked-transposed pilot, at the sample rate that the radio really sets.

  A radio's latency is unknown, so the receiver reports no range or velocity until it has been
  zeroed. Zeroing takes the present path as the reference, whose delay then reads Cable Delay. To
  zero, press the Dashboard's button or send the command {zero: true}.

  To test with a TF Pilot Rician Channel before the transmitter, connect the channel's truth port to
  this block's truth port, and this block's emulator port to the channel's command port. The
  receiver then bypasses the channel while it zeroes, keeps the zero when the channel is changed,
  and adds true_delay_s and true_doppler_hz to each estimate.

  Radios: the TF Pilot Radios block whose source feeds this block directly. Estimates made while its
  gain or carrier changes are then flagged gap. Connect status to the Dashboard to see the received
  level. The search settings may change while the flowgraph runs, unless this block is recording.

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
