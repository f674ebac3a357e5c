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
  Puts the pilot into a stream of data, with a frame_start tag on each. Give the TF Pilot block a
  Period: the input fills what the pilot leaves of it.

  With a Length Tag Key, the pilot comes before each tagged packet and needs no period. The tags on
  a packet's first sample then move to the pilot's, and the length counts the pilot too.

file_format: 1
