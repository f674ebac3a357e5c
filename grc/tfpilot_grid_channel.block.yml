# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_grid_channel
label: TF Pilot Grid Channel
category: '[TF Pilot]/Channels'
flags: [python]

# Left out: k_factor_db, because the paper gives it as kappa.
# Other default: delay_s, doppler_hz, because a path at zero would show nothing.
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
- id: motion
  label: User Motion
  dtype: enum
  default: still
  options: [still, moving]
  option_labels: [Stands still, Moves]
- id: delay_s
  label: Delay (s)
  dtype: real
  default: 25e-6
  hide: ${ 'none' if motion == 'still' else 'all' }
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '700'
  hide: ${ 'none' if motion == 'still' else 'all' }
- id: trajectory
  label: Trajectory
  dtype: raw
  default: tfpilot.Trajectory.circle()
  hide: ${ 'part' if motion == 'moving' else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 8.1e9
  hide: ${ 'none' if motion == 'moving' else 'all' }
- id: start_time_s
  label: Start Time (s)
  dtype: real
  default: '0'
  hide: ${ 'part' if motion == 'moving' else 'all' }
- id: snr_db
  label: SNR per Symbol (dB)
  dtype: real
  default: '0'
- id: kappa
  label: Rician κ (0 to 1)
  dtype: real
  default: '0.95'
- id: power_model
  label: Power Model
  dtype: string
  default: total
  options: [total, paper]
- id: beta
  label: Decay β (1/s)
  dtype: real
  default: 2e4
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: command
  optional: true
outputs:
- domain: stream
  dtype: complex
- domain: message
  id: truth
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ 0 <= delay_s <= grid.max_delay_s or motion != "still" }
- ${ abs(doppler_hz) <= grid.max_doppler_hz or motion != "still" }
- ${ 0 <= kappa <= 1 }
- ${ carrier_hz > 0 }
- ${ power_model in ('total', 'paper') }
- ${ 0 <= beta <= 1e15 }
- ${ snr_db >= -200 }
- ${ abs(start_time_s) <= 1e10 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.grid_channel(
        ${pilot},
        ${grid},
    % if motion == 'still':
        delay_s=${delay_s},
        doppler_hz=${doppler_hz},
    % else:
        trajectory=${trajectory},
        carrier_hz=${carrier_hz},
        start_time_s=${start_time_s},
    % endif
        snr_db=${snr_db},
        kappa=${kappa},
        power_model=${power_model},
        beta=${beta},
        seed=${seed},
    )
  callbacks:
  - |
    % if motion == 'still':
    set_delay_s(${delay_s})\
    % endif
  - |
    % if motion == 'still':
    set_doppler_hz(${doppler_hz})\
    % endif
  - |
    % if motion == 'moving':
    set_trajectory(${trajectory})\
    % endif
  - |
    % if motion == 'moving':
    set_carrier_hz(${carrier_hz})\
    % endif
  - set_snr_db(${snr_db})
  - set_kappa(${kappa})
  - set_power_model(${power_model})
  - set_beta(${beta})
  - set_seed(${seed})

documentation: |
  The paper's channel model. For each pilot frame it draws a delay-Doppler channel matrix H, takes
  the twisted convolution of H with the pilot, and adds noise. The line of sight is placed on the
  nearest cell of the grid.

  Power Model: in the paper's model, κ compares the line of sight with one cell of scatter. In the
  total model, it compares it with all the scatter together.

  The truth port gives the true line of sight, for the Scorer and for the Dashboard's status port.

file_format: 1
