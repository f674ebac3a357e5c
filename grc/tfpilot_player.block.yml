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
  options: [None, '''cf32''', '''ci16''', '''ci8''', '''cu8''']
  option_labels: [By the ending, cf32, ci16, ci8, cu8]
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
outputs:
- domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.player(${path}, sample_format=${sample_format}, repeat=${repeat})

documentation: |
  Plays SigMF, raw samples, .npy or two-channel .wav. Gaps and zeroing leave as tags, which
  the estimators understand. Add a Throttle for real time.

file_format: 1
