# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_radios
label: TF Pilot Radios
category: '[TF Pilot]/Radios'
flags: [show_id, python]

parameters:
- id: backend
  label: Backend
  dtype: enum
  default: '''soapy'''
  options: ['''soapy''', '''uhd''']
  option_labels: [SoapySDR, UHD]
- id: freq
  label: Carrier (Hz)
  dtype: real
  default: '0'
- id: samp_rate
  label: Requested Sample Rate
  dtype: real
  default: 2.5e6
- id: tx_device
  label: TX Device
  dtype: string
  default: driver=tfpilot_virtual
- id: tx_gain
  label: TX Gain (dB or None)
  dtype: raw
  default: None
  hide: part
- id: tx_antenna
  label: TX Antenna
  dtype: string
  default: ''
  hide: part
- id: tx_channel
  label: TX Channel
  dtype: int
  default: '0'
  hide: part
- id: tx_clock_source
  label: TX Clock Source
  dtype: string
  default: ''
  hide: part
- id: rx_device
  label: RX Device
  dtype: string
  default: driver=tfpilot_virtual
- id: rx_gain
  label: RX Gain (dB or None)
  dtype: raw
  default: None
  hide: part
- id: rx_antenna
  label: RX Antenna
  dtype: string
  default: ''
  hide: part
- id: rx_channel
  label: RX Channel
  dtype: int
  default: '0'
  hide: part
- id: rx_clock_source
  label: RX Clock Source
  dtype: string
  default: ''
  hide: part
- id: time_source
  label: Time Source
  dtype: string
  default: ''
  hide: part
- id: bandwidth
  label: Bandwidth (Hz or 0)
  dtype: real
  default: '0'
  hide: part
- id: offset
  label: Tuning Offset (Hz or None)
  dtype: raw
  default: None
  hide: part
- id: timeout
  label: Timeout (s)
  dtype: real
  default: '3'
  hide: part
# While the flowgraph is edited, a stand-in takes the devices' place.
value: "${ type('Radios', (), dict(samp_rate=samp_rate, carrier_hz=freq or 2.4e9, offset_hz=0.0, __repr__=lambda _: 'radios'))() }"

asserts:
- ${ freq >= 0 }
- ${ samp_rate > 0 }
- ${ timeout > 0 }

templates:
  imports: from gnuradio import tfpilot
  var_make: |-
    try:
        self.${id} = ${id} = tfpilot.Radios(
            ${tx_device} and tfpilot.RadioSettings(${tx_device}, ${tx_gain}, ${tx_antenna}, ${tx_channel}, ${bandwidth}, ${tx_clock_source}, ${time_source}) or None,
            ${rx_device} and tfpilot.RadioSettings(${rx_device}, ${rx_gain}, ${rx_antenna}, ${rx_channel}, ${bandwidth}, ${rx_clock_source}, ${time_source}) or None,
            ${freq} or None, ${samp_rate}, ${backend}, ${offset}, timeout_s=${timeout},
        ).level_with(tfpilot.Pilot('stacked-transposed'))
    except ValueError as error:
        raise SystemExit(error)
  callbacks:
  - adjust(${tx_gain})
  - adjust(None, ${rx_gain})
  - adjust(None, None, ${freq} or None)

documentation: |
  Opens a transmitter and a receiver, and sets them up as 'tfpilot loopback' does. It chooses a
  sample rate that both offer, the filters and the antenna ports, takes the lowest transmit gain,
  and sets the receive gain from a measurement of the level. Leave TX Device or RX Device empty if
  you do not need that side. A real radio needs a carrier; only the virtual radio accepts 0.

  Enter this block's ID in TF Pilot Radio Sink and Radio Source, and its samp_rate in the pilot. If
  the ID is radios, the Bench Receiver, the Channel Sounder and the Burst Estimator find it by
  themselves. To start USRPs at a common time, call its arm() in a Python Snippet that runs after
  initialisation.

  Both gains and the carrier may be variables that change while the flowgraph runs, and the
  Dashboard can show controls for them. A value that the radio does not offer is refused with a
  warning.

file_format: 1
