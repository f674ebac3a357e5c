# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_logger
label: TF Pilot Logger
category: '[TF Pilot]/Results'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: estimates.csv
- id: if_exists
  label: If the File Exists
  dtype: enum
  default: '''number'''
  options: ['''number''', '''overwrite''', '''fail''']
  option_labels: [Number the new one, Overwrite, Stop]
  hide: part

inputs:
- domain: message
  id: estimate

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.logger(${path}, if_exists=${if_exists})

documentation: |
  Writes the estimates to a file, in the format that its extension names: .csv, .tsv or .jsonl,
  which are written line by line, or .mat or .npz. If the file exists, the new one gets a number by
  default, as in estimates-2.csv. The command 'tfpilot plot' draws it.

file_format: 1
