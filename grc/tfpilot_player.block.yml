# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_player
label: TF Pilot Player
category: '[TF Pilot]/Recordings'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: capture.sigmf-meta
- id: sample_format
  label: Raw Format
  dtype: enum
  default: None
  options: [None, '''cf32''', '''ci16''', '''ci8''', '''cu8''', '''rf32''', '''ri16''', '''ri8''']
  option_labels: [By the ending, cf32, ci16, ci8, cu8, rf32, ri16, ri8]
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: channel
  label: Channel (or None)
  dtype: raw
  default: None
  hide: part
- id: real
  label: Real Samples
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: dataset
  label: Dataset
  dtype: string
  default: ''
  hide: part
outputs:
- domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.player(${path}, sample_format=${sample_format}, repeat=${repeat}, channel=${channel}, real=${real}, swap_iq=${swap_iq}, dataset=${dataset} or None)

documentation: |
  Plays a recording: SigMF, raw samples, WAV, an array, CSV or a File Meta Sink's file. Real samples
  are converted to their analytic signal. The recording's time stamps, gaps, retunings and zeroings
  are sent as stream tags, which the estimators understand. Add a Throttle to play in real time.

file_format: 1
