# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_recorder
label: TF Pilot Recorder
category: '[TF Pilot]/Recordings'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: capture
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_hz else 'part' }
- id: if_exists
  label: If the File Exists
  dtype: enum
  default: '''number'''
  options: ['''number''', '''overwrite''', '''fail''']
  option_labels: [Number the new one, Overwrite, Stop]
  hide: part

inputs:
- domain: stream
  dtype: complex

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ len(path) > 0 }
- ${ carrier_hz >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.recorder(${path}, ${pilot}, carrier_hz=${carrier_hz} or None, if_exists=${if_exists})

documentation: |
  Records the samples as SigMF. The pilot and the radio's time stamps, gaps and retunings are stored
  too, so 'tfpilot analyze' can read the recording without any option. If the file name ends in
  .cf32, raw samples are written instead.

file_format: 1
