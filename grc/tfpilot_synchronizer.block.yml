# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_synchronizer
label: TF Pilot Synchronizer
category: '[TF Pilot]/Link'
flags: [python]

# Other default: frames, because the samples wait for their estimate.
parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: correct
  label: Correct
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: timing
  label: Pilot Timing
  dtype: enum
  default: period
  options: [period, packets]
  option_labels: [At its period, Before packets]
- id: frames
  label: Periods per Estimate
  dtype: int
  default: '64'
  hide: ${ 'none' if timing == 'period' else 'all' }
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: real
  default: '1500'
- id: doppler_center_hz
  label: Doppler Centre (Hz)
  dtype: real
  default: '0'
  hide: part
- id: max_delay_s
  label: 'Max Delay (s; None: any)'
  dtype: raw
  default: None
  hide: ${ 'part' if timing == 'period' else 'all' }
- id: detector
  label: Detector
  dtype: string
  default: los
  options: [los, peak]
  hide: part
- id: calibration
  label: Calibration (file, ideal or none)
  dtype: string
  default: none
  hide: part
- id: pfa
  label: False Alarm Probability
  dtype: real
  default: 1e-4
  hide: part
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
  hide: part
- id: remove_dc
  label: Ignore DC
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex
- domain: message
  id: estimate
  optional: true
- domain: message
  id: map
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ 1 <= frames <= 262144 }
- ${ 0 < pfa < 1 }
- ${ carrier_hz >= 0 }
- ${ 0 <= max_doppler_hz <= pilot.samp_rate / 2 }
- ${ abs(doppler_center_hz) <= pilot.samp_rate / 2 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.synchronizer(
        ${pilot},
        correct=${correct},
    % if timing == 'period':
        frames=${frames},
        max_delay_s=${max_delay_s},
        publish_map=True,
    % else:
        packets=True,
    % endif
        max_doppler_hz=${max_doppler_hz},
        doppler_center_hz=${doppler_center_hz},
        detector=${detector},
        calibration=${calibration},
        pfa=${pfa},
        carrier_hz=${carrier_hz} or None,
        remove_dc=${remove_dc},
    )

documentation: |
  Passes the samples through, and tags the first sample of each pilot. The tags corr_start,
  time_est, phase_est and amp_est have the same meaning as those of GNU Radio's Correlation
  Estimator. The tag freq_est is in radians per sample, and tfpilot_estimate holds the whole
  estimate, with its flags.

  With Correct on, the first path's delay, clock drift, Doppler and phase are removed from the
  samples. The output then begins with a pilot and has one at the start of every period, so Keep M
  in N can extract the data.

  Max Doppler must cover the signal's Doppler and any carrier offset. A signal outside that window
  is not corrected, and a warning says where it is.

  Samples are held until the estimate that covers them is ready, so the block has a latency of
  Periods per Estimate periods.

file_format: 1
