# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_ranger
label: TF Pilot Ranger
category: '[TF Pilot]/Estimators'
flags: [python]

parameters:
- id: node
  label: Node
  dtype: raw
  default: '''a'''
  options: ['''a''', '''b''']
  option_labels: [a, b]
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
- id: peer
  label: Peer (HOST:PORT)
  dtype: string
  default: ''
- id: listen
  label: Listen At
  dtype: string
  default: ''
  hide: ${ 'none' if listen else 'part' }
- id: zero
  label: Fixed Delays
  dtype: enum
  default: unknown
  options: [unknown, measure, stored, absent]
  option_labels: [Unknown, Measure now, From a file, None (a simulation)]
- id: zero_at_m
  label: Known Distance (m)
  dtype: real
  default: '1'
  hide: ${ 'none' if zero == 'measure' else 'all' }
- id: zero_file
  label: Zero File
  dtype: file_save
  default: ''
  hide: ${ 'none' if zero in ('measure', 'stored') else 'all' }
- id: if_exists
  label: If the File Exists
  dtype: enum
  default: '''fail'''
  options: ['''fail''', '''overwrite''']
  option_labels: [Stop, Overwrite]
  hide: ${ 'part' if zero == 'measure' else 'all' }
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

inputs:
- domain: stream
  dtype: complex
outputs:
- domain: message
  id: range
  optional: true

asserts:
- ${ samp_rate > 0 }
- ${ frames >= 128 }
- ${ zero_at_m >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.ranger(
        ${node},
        ${samp_rate},
        listen=${listen},
        peer=${peer},
    % if zero == 'measure':
        zero_at_m=${zero_at_m},
        if_exists=${if_exists},
    % endif
    % if zero in ('measure', 'stored'):
        zero_file=${zero_file},
    % endif
        needs_zero=${zero != 'absent'},
        frames=${frames},
    % if response != 'unknown':
        calibration=${calibration if response == 'measured' else "'ideal'"},
    % endif
        carrier_hz=${carrier_hz} or None,
        offset_hz=${offset_hz},
        clip_level=${clip_level},
    )

documentation: |
  Measures the range, velocity, clock offset and clock drift between two full-duplex radios (nodes)
  that have no common clock. It receives the pilots of both nodes' Ranging Sources, and exchanges
  measurements with the other node's Ranger over the network.

  If no address is given, both nodes are on this computer: node a at port 5581, and node b at 5582.
  Messages are not authenticated, so listen only on a network that you trust.

  Cables and filters add fixed delays. Until these have been measured with the nodes at a known
  distance, ranges are flagged uncalibrated. When the samples come from a radio, set Tuning Offset
  to radios.offset_hz and Clip Level to 0.99.

file_format: 1
