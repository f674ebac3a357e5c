# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_response_estimator
label: TF Pilot Response Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

parameters:
- id: frequency_hz
  label: Tone Frequencies (Hz)
  dtype: real_vector
  default: '[312.5e3 * k for k in range(-32, 32)]'
- id: detector
  label: Detector
  dtype: string
  default: los
  options: [los, peak]
- id: calibration
  label: Radio Filters
  dtype: string
  default: ideal
  options: [ideal, none]
  option_labels: [Taken Out, Unknown]
- id: hidden_echo_db
  label: Hidden Echo (dB or -inf)
  dtype: real
  default: '6'
  hide: part
- id: pfa
  label: False Alarm Probability
  dtype: real
  default: 1e-4
  hide: part
- id: wave_speed_mps
  label: Wave Speed (m/s)
  dtype: real
  default: '299792458'
  hide: part

inputs:
- domain: message
  id: pdu
outputs:
- domain: message
  id: estimate
  optional: true

asserts:
- ${ len(frequency_hz) >= 3 }
- ${ hidden_echo_db <= 40 }
- ${ 0 < pfa < 1 }
- ${ wave_speed_mps > 0 }

templates:
  imports: |-
    from math import inf
    from gnuradio import tfpilot
  make: |-
    tfpilot.response_estimator(
        ${frequency_hz},
        detector=${detector},
        calibration=${calibration},
        hidden_echo_db=${hidden_echo_db},
        pfa=${pfa},
        wave_speed_mps=${wave_speed_mps},
    )

documentation: |
  One estimate for each PDU of complex gains, such as an OFDM receiver's channel estimate. A PDU
  has one gain for each of the tones, and 0 or NaN for a tone that is missing.

  One response has no Doppler, so the estimate suits the logger and the picker, but not the tracker
  or the dashboard. Its time is the PDU's time_s, or else its number.

file_format: 1
