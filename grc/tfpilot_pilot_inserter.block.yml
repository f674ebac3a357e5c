# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_pilot_inserter
label: TF Pilot Inserter
category: '[TF Pilot]/Link'
flags: [python]

parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag_key else 'part' }
- id: amplitude
  label: Pilot's RMS
  dtype: real
  default: '1'

inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ length_tag_key or pilot.period > len(pilot.waveform) }
- ${ amplitude > 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.pilot_inserter(${pilot}, length_tag_key=${length_tag_key}, amplitude=${amplitude})
  callbacks:
  - set_amplitude(${amplitude})

documentation: |
  Inserts the pilot into a stream of data, and tags the first sample of each pilot with frame_start.
  Give the TF Pilot block a Period: each period then holds the pilot, followed by samples from the
  input.

  With a Length Tag Key, the pilot is inserted before each tagged packet instead, and needs no
  period. The tags on the packet's first sample move to the pilot's first sample, and the length tag
  then includes the pilot.

file_format: 1
