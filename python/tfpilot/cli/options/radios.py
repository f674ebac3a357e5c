# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune radios."""

import math
from argparse import ArgumentParser, Namespace, _ArgumentGroup

from ...pilots.pilot import Pilot
from ...radios.bench import Radios
from ...radios.settings import RadioSettings
from . import quantities as q


def add_backend(group: _ArgumentGroup) -> None:
    group.add_argument(
        "--backend",
        choices=("soapy", "uhd"),
        default="soapy",
        help="the library that drives the radio (soapy)",
    )


def add_timeout(group: _ArgumentGroup) -> None:
    group.add_argument(
        "--timeout",
        type=q.seconds,
        default=3.0,
        metavar="S",
        help="time limit for each driver call (3)",
    )


def add_radio(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("radio")
    add = group.add_argument
    add(
        "--device",
        metavar="ARGS",
        help="the radio, such as driver=lime; driver=tfpilot_virtual is a simulated one",
    )
    add_backend(group)
    add("--freq", type=q.hertz, metavar="HZ", help="carrier frequency; required for a real radio")
    add(
        "--offset",
        type=q.hertz,
        metavar="HZ",
        help="tune this far below the carrier, to keep the oscillator's leakage off the pilot "
        "(2.5 times the frame rate)",
    )
    add(
        "--channel",
        type=q.whole(0),
        default=0,
        metavar="N",
        help="the radio's channel, for transmitting and receiving (0)",
    )
    add(
        "--bandwidth",
        type=q.hertz,
        metavar="HZ",
        help="analogue filter bandwidth (the sample rate)",
    )
    add(
        "--clock-source",
        metavar="NAME",
        help="frequency reference of transmitter and receiver, such as external or gpsdo",
    )
    add("--time-source", metavar="NAME", help="time reference, such as external or gpsdo")
    add_timeout(group)
    add("--duration", type=q.seconds, default=math.inf, metavar="S", help="stop after this long")
    for side, title, other, gain in (
        ("tx", "transmitter", "receives", "the lowest"),
        ("rx", "receiver", "transmits", "by measurement"),
    ):
        add = parser.add_argument_group(title).add_argument
        add(f"--{side}-device", metavar="ARGS", help=f"the {title}, if it is a separate device")
        add(
            f"--{side}-only",
            action="store_true",
            help=f"run only the {title}; another computer {other}",
        )
        add(f"--{side}-gain", type=q.decibels, metavar="DB", help=f"overall gain ({gain})")
        add(f"--{side}-antenna", metavar="NAME", help="antenna port (one that suits the carrier)")
        add(f"--{side}-channel", type=q.whole(0), metavar="N", help="overrides --channel")
        add(f"--{side}-clock-source", metavar="NAME", help="overrides --clock-source")


def _side(options: Namespace, side: str) -> RadioSettings:
    names = "device", "gain", "antenna", "channel", "clock_source"
    own = {name: getattr(options, f"{side}_{name}") for name in names}
    if not (device := own["device"] or options.device):
        raise ValueError("name the radio with --device, such as --device driver=tfpilot_virtual")
    return RadioSettings(
        device,
        own["gain"],
        own["antenna"],
        options.channel if own["channel"] is None else own["channel"],
        options.bandwidth,
        own["clock_source"] or options.clock_source,
        options.time_source,
    )


def sides(options: Namespace) -> tuple[RadioSettings | None, RadioSettings | None]:
    return (
        None if options.rx_only else _side(options, "tx"),
        None if options.tx_only else _side(options, "rx"),
    )


def open_radios(options: Namespace, pilot: Pilot) -> Radios:
    """The pilot takes the rate that they set."""
    radios = Radios(
        *sides(options),
        options.freq,
        options.samp_rate,
        options.backend,
        options.offset,
        pilot.period,
        options.timeout,
    )
    pilot.samp_rate = radios.samp_rate
    return radios.level_with(pilot)
