# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_rician_channel
label: TF Pilot Rician Channel
category: '[TF Pilot]/Channels'
flags: [python]

# Left out: truth_interval, because the Scorer reads any instant between two messages.
# Other default: delay_s, doppler_hz, because a path at zero would show nothing.
parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: pilot.samp_rate if 'pilot' in dir() else samp_rate
- id: motion
  label: User Motion
  dtype: enum
  default: still
  options: [still, moving, table]
  option_labels: [Stands still, Moves, Table of paths]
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
- id: path
  label: Paths
  dtype: file_open
  default: ''
  hide: ${ 'none' if motion == 'table' else 'all' }
- id: station
  label: Station
  dtype: string
  default: ''
  hide: ${ 'part' if motion == 'table' else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 8.1e9
  hide: ${ 'none' if motion != 'still' else 'all' }
- id: start_time_s
  label: Start Time (s)
  dtype: real
  default: '0'
  hide: ${ 'part' if motion != 'still' else 'all' }
- id: snr_db
  label: SNR per Sample (dB)
  dtype: real
  default: '0'
  # A block's face would show infinity as infG.
  hide: ${ 'all' if noise_power is not None else 'none' if abs(snr_db) < 1e9 else 'part' }
- id: noise_power
  label: 'Noise Power (None: by SNR)'
  dtype: raw
  default: None
  hide: ${ 'part' if noise_power is None else 'none' }
- id: profile
  label: Scatter
  dtype: enum
  default: dense
  options: [dense, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e]
  option_labels: [Dense, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E]
- id: k_factor_db
  label: K-Factor (dB)
  dtype: real
  default: '10'
  hide: ${ 'all' if profile != 'dense' else 'none' if abs(k_factor_db) < 1e9 else 'part' }
- id: beta
  label: Decay β (1/s)
  dtype: real
  default: 2e4
  hide: ${ 'part' if profile == 'dense' else 'all' }
- id: scatter_taps
  label: Taps
  dtype: int
  default: '100'
  hide: ${ 'part' if profile == 'dense' else 'all' }
- id: spectrum
  label: Doppler Spectrum
  dtype: enum
  default: flat
  options: [flat, jakes]
  option_labels: [Flat, Jakes]
  hide: ${ 'part' if profile == 'dense' else 'all' }
- id: delay_spread_s
  label: Delay Spread (s)
  dtype: real
  default: 300e-9
  hide: ${ 'none' if profile != 'dense' else 'all' }
- id: max_doppler_hz
  label: Scatter Max Doppler (Hz)
  dtype: real
  default: '1500'
  hide: part
- id: echoes
  label: Echoes [(s, Hz, gain)]
  dtype: raw
  default: '[]'
  hide: ${ 'none' if echoes else 'part' }
- id: signal_power
  label: Input Power (linear or 'auto')
  dtype: raw
  default: '1'
  hide: part
- id: output_power
  label: Output Power (or None)
  dtype: raw
  default: None
  hide: ${ 'part' if output_power is None else 'none' }
- id: lock_step
  label: Lock Step
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- ${ samp_rate > 0 }
- ${ delay_s >= 0 }
- ${ abs(doppler_hz) <= samp_rate / 2 }
- ${ carrier_hz > 0 }
- ${ 0 <= beta <= 1e15 }
- ${ snr_db >= -200 }
- ${ abs(start_time_s) <= 1e10 }
- ${ 1 <= scatter_taps <= 4096 }
- ${ delay_spread_s > 0 }
- ${ 0 <= max_doppler_hz <= samp_rate / 2 }
- ${ signal_power in ('auto', None) or 1e-30 <= signal_power <= 1e12 }
- ${ noise_power is None or 0 <= noise_power <= 1e30 }
- ${ output_power is None or 1e-30 <= output_power <= 1e12 }
- ${ seed >= 0 }

templates:
  imports: |-
    from math import inf
    from gnuradio import tfpilot
  make: |-
    tfpilot.rician_channel(
        ${samp_rate},
    % if motion == 'still':
        delay_s=${delay_s},
        doppler_hz=${doppler_hz},
    % elif motion == 'table':
        paths=tfpilot.load_paths(${path}, ${station} or None),
    % else:
        trajectory=${trajectory},
    % endif
    % if motion != 'still':
        carrier_hz=${carrier_hz},
        start_time_s=${start_time_s},
    % endif
    % if profile == 'dense':
        k_factor_db=${k_factor_db},
        beta=${beta},
        scatter_taps=${scatter_taps},
        spectrum='${spectrum}',
    % else:
        profile='${profile}',
        delay_spread_s=${delay_spread_s},
    % endif
    % if str(noise_power) == 'None':
        snr_db=${snr_db},
    % else:
        noise_power=${noise_power},
    % endif
        max_doppler_hz=${max_doppler_hz},
        echoes=${echoes},
        signal_power=${signal_power},
        output_power=${output_power},
        lock_step=${lock_step},
        seed=${seed},
    )
  callbacks:
  - set_samp_rate(${samp_rate})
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
  - |
    % if profile == 'dense':
    set_k_factor_db(${k_factor_db})\
    % endif
  - |
    % if profile == 'dense':
    set_beta(${beta})\
    % endif
  - |
    % if profile == 'dense':
    set(scatter_taps=${scatter_taps}, spectrum='${spectrum}')\
    % endif
  - |
    % if str(noise_power) == 'None':
    set_snr_db(${snr_db})\
    % else:
    set_noise_power(${noise_power})\
    % endif
  - set_max_doppler_hz(${max_doppler_hz})
  - set_echoes(${echoes})
  - set_signal_power(${signal_power})
  - set_output_power(${output_power})
  - set_seed(${seed})

documentation: |
  Emulates a channel with a line of sight, fading scatter that arrives after it, discrete echoes and
  noise. The delay that you set is the total delay; the block adds none of its own. A positive
  Doppler means that the user is approaching. Enter inf as the SNR for no noise, and as the K-factor
  for no scatter. The sample rate is taken from the variable pilot if there is one, and otherwise
  from samp_rate.

  The line of sight and the scatter together have a power gain of 1. The SNR refers to Input Power,
  which is 1 for a TF Pilot Source whose Peak is 0. For any other signal, enter 'auto' to have the
  power measured, leaving out silent samples. A TDL profile has its own K-factor, and uses the Jakes
  spectrum.

  To feed a radio, set Output Power to 0.04. The output then keeps that mean power at any SNR, and
  stays within a DAC's full scale. The Bench Receiver's documentation explains how to compare such a
  run with the truth.

  Lock Step is for a sender that waits for its samples to come back. The channel then answers each
  input sample at once, which adds 192 samples to every delay, or 384 with a table of paths.

  Echoes is a list such as [(28e-6, -200, 0.5)]. Each has its total delay, which does not count from
  the line of sight, its Doppler, and its complex amplitude, which is not in dB.

  A table of paths replaces the line of sight and the scatter, and starts again when it ends.

  The command port takes a dictionary of new settings, such as {snr_db: 10}. The truth port gives
  the true line of sight, for the Scorer, and every path with its complex gain.

  Stream tags keep their sample indices; they are not delayed with the signal.

file_format: 1
