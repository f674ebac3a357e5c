# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_response_estimator
label: TF Pilot Response Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

parameters:
- id: holds
  label: A PDU Holds
  dtype: enum
  default: response
  options: [response, grid]
  option_labels: [A response, An OFDM grid]
- id: pilot
  label: Pilot
  dtype: raw
  default: None
  hide: ${ 'none' if holds == 'grid' else 'all' }
- id: frequency_hz
  label: Tone Frequencies (Hz)
  dtype: real_vector
  default: '[312.5e3 * k for k in range(-32, 32)]'
  hide: ${ 'none' if holds == 'response' else 'all' }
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
- ${ holds == 'response' or hasattr(pilot, 'waveform') }
- ${ hidden_echo_db <= 40 }
- ${ 0 < pfa < 1 }
- ${ wave_speed_mps > 0 }

templates:
  imports: |-
    from math import inf
    from gnuradio import tfpilot
  make: |-
    tfpilot.response_estimator(
        ${frequency_hz if holds == 'response' else pilot},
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

  A PDU may also hold a demodulated OFDM grid that begins with the Pilot: whole symbols as they come
  from an FFT block with Shift. That gives the Doppler too.

file_format: 1
