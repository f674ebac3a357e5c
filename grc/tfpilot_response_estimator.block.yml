# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_response_estimator
label: TF Pilot Response Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

parameters:
- id: holds
  label: PDU Contents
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
  Estimates the first path from a measured frequency response, such as an OFDM receiver's channel
  estimate. Each PDU holds one complex gain for each tone, with 0 or NaN for a missing tone, and
  gives one estimate.

  A single response shows no Doppler, so these estimates suit the Logger and the Picker, but not the
  Tracker or the Dashboard. An estimate's time is the time_s in the PDU's metadata, or else the
  PDU's number.

  A PDU may instead hold a demodulated OFDM grid that begins with the Pilot: whole symbols, as they
  come from an FFT block with Shift on. The estimate then includes the Doppler.

file_format: 1
