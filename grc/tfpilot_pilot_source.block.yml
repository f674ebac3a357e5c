# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_pilot_source
label: TF Pilot Source
category: '[TF Pilot]/Sources'
flags: [python]

parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: domain
  label: Domain
  dtype: enum
  default: iq
  options: [iq, grid]
  option_labels: [IQ samples, Grid cells]
- id: count
  label: 'Frames (0: endless)'
  dtype: int
  default: '0'
  hide: ${ 'none' if count else 'part' }
- id: peak
  label: 'Peak (0: unit power)'
  dtype: real
  default: '0'
  hide: ${ 'none' if domain == 'iq' else 'all' }
outputs:
- domain: stream
  dtype: complex

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ count >= 0 }
- ${ peak >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: tfpilot.pilot_source(${pilot}, count=${count}, peak=${peak if domain == 'iq' else 0}, domain='${domain}')
  callbacks:
  - set_pilot(${pilot})
  - set_peak(${peak if domain == 'iq' else 0})

documentation: |
  Sends the pilot over and over, and tags the first sample of each frame with frame_start. If the
  pilot has a Period, the rest of each period is silent; use the TF Pilot Inserter to put data
  there.

  To drive a DAC, set Peak to about 0.7. In the grid domain, the block sends the cells of the
  pilot's matrix, row by row.

file_format: 1
