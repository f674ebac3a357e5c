# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_burst_estimator
label: TF Pilot Burst Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

# Other default: frames, because it applies only to a pilot with a period.
parameters:
- id: pilot
  label: Reference
  dtype: raw
  default: pilot
- id: frames
  label: Periods per Estimate
  dtype: int
  default: '64'
  hide: ${ 'none' if getattr(pilot, 'data_samples', 0) else 'all' }
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: real
  default: '1500'
- id: doppler_center_hz
  label: Doppler Centre (Hz)
  dtype: real
  default: '0'
  hide: part
- id: detector
  label: Detector
  dtype: string
  default: los
  options: [los, peak]
- id: pfa
  label: False Alarms per Million Samples
  dtype: real
  default: 1e-4
  hide: part
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: getattr(locals().get('radios'), 'carrier_hz', 0)
  hide: part
- id: offset_hz
  label: Tuning Offset (Hz)
  dtype: real
  default: getattr(locals().get('radios'), 'offset_hz', 0)
  hide: part
- id: wave_speed_mps
  label: Wave Speed (m/s)
  dtype: real
  default: '299792458'
  hide: part
- id: band_hz
  label: Band (Hz, low and high)
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex
outputs:
- domain: message
  id: estimate
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ 1 <= frames <= 262144 }
- ${ 0 < pfa < 1 }
- ${ carrier_hz >= 0 }
- ${ 0 <= max_doppler_hz <= pilot.samp_rate / 2 }
- ${ abs(doppler_center_hz) <= pilot.samp_rate / 2 }
- ${ abs(offset_hz) <= pilot.samp_rate / 2 }
- ${ wave_speed_mps > 0 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.burst_estimator(
        ${pilot},
        band_hz=${band_hz},
        frames=${frames},
        max_doppler_hz=${max_doppler_hz},
        doppler_center_hz=${doppler_center_hz},
        detector=${detector},
        pfa=${pfa},
        carrier_hz=${carrier_hz} or None,
        offset_hz=${offset_hz},
        wave_speed_mps=${wave_speed_mps},
    )

documentation: |
  Finds each burst of a known waveform, such as a packet's preamble, whatever its level, and gives
  one estimate for it. The delay is measured from the first sample of the stream.

  If the pilot has a Period, several bursts are combined into one estimate, and the delay is
  measured from the start of the period.

  The signal from a TF Pilot Radio Source lies Tuning Offset above 0 Hz. If the flowgraph has a TF
  Pilot Radios block with the ID radios, that offset and the carrier are taken from it.

  Band: only the frequencies between its two values, such as (2e3, 4e3), are used. This helps if
  strong noise fills the others.

file_format: 1
