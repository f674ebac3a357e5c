# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_grid_estimator
label: TF Pilot Grid Estimator
category: '[TF Pilot]/Estimators'
flags: [python]

# Left out: wave_speed_mps, because the paper's grid is one of radio waves.
# Other default: publish_map, because maps cost nothing until their port is connected.
parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: grid
  label: Grid
  dtype: raw
  default: grid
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

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.grid_estimator(
        ${pilot},
        ${grid},
        detector=${detector},
        pfa=${pfa},
        publish_map=${publish_map},
        carrier_hz=${carrier_hz} or None,
    )
  callbacks:
  - set_pilot(${pilot})
  - set_detector(${detector})
  - set_pfa(${pfa})
  - set_publish_map(${publish_map})
  - set_carrier_hz(${carrier_hz} or None)

documentation: |
  Applies the paper's twisted matched filter to each frame from the Grid Channel, and estimates the
  delay and Doppler of the line of sight.

  Detector: peak reports the strongest cell, as the paper does. los looks for the delay at which the
  scatter begins, since nothing arrives before the line of sight. An estimate is flagged ambiguous
  if its cell is no stronger than the scatter around it.

file_format: 1
