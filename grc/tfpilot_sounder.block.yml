# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_sounder
label: TF Pilot Channel Sounder
category: '[TF Pilot]/Estimators'
flags: [python]

parameters:
- id: pilot
  label: Pilot
  dtype: raw
  default: pilot
- id: frames
  label: Frames per Estimate
  dtype: int
  default: '512'
- id: radio
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Simulated or recorded, A radio]
- id: max_doppler_hz
  label: Max Doppler (Hz or None)
  dtype: raw
  default: None
  hide: ${ 'part' if max_doppler_hz is None else 'none' }
- id: doppler_center_hz
  label: Doppler Centre (Hz)
  dtype: real
  default: '0'
  hide: part
- id: follow_doppler_hz
  label: Max Doppler Once Locked (Hz)
  dtype: real
  default: '1500'
  hide: ${ 'part' if radio else 'all' }
- id: pfa
  label: False Alarms per Estimate
  dtype: real
  default: 1e-4
  hide: part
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
- id: carrier_hz
  label: Carrier (Hz or 0)
  dtype: real
  default: getattr(locals().get('radios'), 'carrier_hz', 0)
  hide: ${ 'none' if carrier_hz else 'part' }
- id: offset_hz
  label: Tuning Offset (Hz)
  dtype: real
  default: getattr(locals().get('radios'), 'offset_hz', 0)
  hide: part
- id: output
  label: Save Responses To
  dtype: file_save
  default: ''
  hide: ${ 'none' if output else 'part' }
- id: save_paths
  label: Save Paths To
  dtype: file_save
  default: ''
  hide: ${ 'none' if save_paths else 'part' }
- id: if_exists
  label: If the File Exists
  dtype: enum
  default: '''number'''
  options: ['''number''', '''overwrite''', '''fail''']
  option_labels: [Number the new one, Overwrite, Stop]
  hide: ${ 'part' if output or save_paths else 'all' }
- id: snapshots
  label: Responses per Estimate
  dtype: int
  default: '16'
  hide: part
- id: radios
  label: Radios (or None)
  dtype: raw
  default: locals().get('radios')
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: command
  optional: true
- domain: message
  id: truth
  optional: true
outputs:
- domain: message
  id: estimate
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: profile
  optional: true
- domain: message
  id: response
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: emulator
  optional: true

asserts:
- "${ hasattr(pilot, 'waveform')  # add a TF Pilot block, and enter its ID as the pilot }"
- ${ frames >= 1 }
- ${ snapshots >= 1 }
- ${ max_doppler_hz is None or 0 <= max_doppler_hz <= pilot.samp_rate / 2 }
- ${ abs(doppler_center_hz) <= pilot.samp_rate / 2 }
- ${ follow_doppler_hz > 0 }
- ${ 0 < pfa < 1 }

templates:
  imports: from gnuradio import tfpilot
  make: |-
    tfpilot.sounder(
        ${pilot},
        radio=${radio},
        output=${output},
        save_paths=${save_paths},
        snapshots=${snapshots},
        if_exists=${if_exists},
        frames=${frames},
    % if str(max_doppler_hz) != 'None':
        max_doppler_hz=${max_doppler_hz},
    % endif
    % if str(radio) == 'True':
        follow_doppler_hz=${follow_doppler_hz},
    % endif
        doppler_center_hz=${doppler_center_hz},
        pfa=${pfa},
    % if response != 'unknown':
        calibration=${calibration if response == 'measured' else "'ideal'"},
    % endif
        carrier_hz=${carrier_hz} or None,
        offset_hz=${offset_hz},
        radios=${radios},
        publish_map=True,
        sidelobe_free_map=True,
    )

documentation: |
  An estimator that also characterises the channel. It adds the delay spread, Doppler spread,
  K-factor and coherence to each estimate. The profile port gives the power delay profile, for the
  Dashboard, and the response port gives the complex impulse responses.

  If Max Doppler is None, the search covers ±1.5 kHz, or ±100 kHz when the input is a radio. The
  truth, status and emulator ports work as in the Bench Receiver.

  The responses can be saved as .mat, .npz or .h5, and the paths as a CSV table that the Rician
  Channel can replay.

file_format: 1
