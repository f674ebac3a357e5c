# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune radios, and the watch on a radio that falls silent."""

import math
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from ..core.common import DEFAULT_SAMP_RATE, InputError, require_positive
from ..radios.devices import VIRTUAL_FREQUENCY_HZ, Radios, RadioSettings, device_keys, is_virtual
from . import quantities as q
from .flowgraphs import Loopback


def add_radio(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--device", metavar="ARGS", help="such as driver=lime; driver=tfpilot_virtual rehearses")
    add("--tx-device", metavar="ARGS", help="if the transmitter is another device")
    add("--rx-device", metavar="ARGS", help="if the receiver is another device")
    add("--backend", choices=("soapy", "uhd"), default="soapy", help="(soapy)")
    add("--freq", type=q.hertz, metavar="HZ", help="the carrier; required for a real radio")
    add("--tx-only", action="store_true", help="another computer receives")
    add("--rx-only", action="store_true", help="another computer transmits")
    add("--tx-gain", type=q.decibels, metavar="DB", help="(the lowest)")
    add("--rx-gain", type=q.decibels, metavar="DB", help="(mid-range)")
    add("--tx-antenna", metavar="NAME")
    add("--rx-antenna", metavar="NAME")
    add("--bandwidth", type=q.hertz, metavar="HZ", help="of the analogue filters (the driver's)")
    add("--clock-source", metavar="NAME", help="such as external or gpsdo")
    add("--time-source", metavar="NAME", help="such as external or gpsdo")
    add("--timeout", type=q.seconds, default=3.0, metavar="S", help="for a silent device (3)")
    add("--duration", type=q.seconds, default=math.inf, metavar="S", help="stop after this long")


def devices(options: Namespace) -> tuple[str | None, str | None]:
    if options.tx_only and options.rx_only:
        raise ValueError("give --tx-only or --rx-only, not both")
    require_positive("--timeout", options.timeout)
    tx, rx = options.tx_device or options.device, options.rx_device or options.device
    if (not tx and not options.rx_only) or (not rx and not options.tx_only):
        raise ValueError("name the radio with --device, such as --device driver=tfpilot_virtual")
    tx, rx = None if options.rx_only else tx, None if options.tx_only else rx
    for device in filter(None, (tx, rx)):
        if options.backend == "soapy" and not device_keys(device).get("driver"):
            raise ValueError(
                f"--device '{device}' names no driver=, and SoapySDR would search everywhere, "
                "the network too; add one, or for a USRP give --backend uhd"
            )
    return tx, rx


def open_radios(options: Namespace, tx: str | None, rx: str | None) -> Radios:
    frequency_hz = options.freq
    if frequency_hz is None:
        if not all(is_virtual(device) for device in (tx, rx) if device):
            raise ValueError("give --freq: a real radio never transmits or tunes without it")
        frequency_hz = VIRTUAL_FREQUENCY_HZ
    samp_rate = DEFAULT_SAMP_RATE if options.samp_rate is None else options.samp_rate
    require_positive("--freq", frequency_hz)
    common = options.bandwidth, options.clock_source, options.time_source

    def side(
        device: str | None, gain_db: float | None, antenna: str | None
    ) -> RadioSettings | None:
        return (
            RadioSettings(device, samp_rate, frequency_hz, gain_db, antenna, *common)
            if device
            else None
        )

    sides = (
        side(tx, options.tx_gain, options.tx_antenna),
        side(rx, options.rx_gain, options.rx_antenna),
    )
    return Radios(*sides, uhd=options.backend == "uhd")


def watchdog(flowgraph: Loopback, options: Namespace, device: str | None) -> Callable[[], bool]:
    """Raises when samples stop moving, and ends the run after its duration."""
    began = time.monotonic()
    moved, deadline = 0, began + options.timeout + 2  # a timed start takes a while

    def watch() -> bool:
        nonlocal moved, deadline
        now, receiver = time.monotonic(), flowgraph.estimator
        count = receiver.received if receiver else flowgraph.radios.sink.nitems_read(0)
        if count != moved:
            moved, deadline = count, now + options.timeout
        elif now > deadline:
            verb = "delivering" if receiver else "taking"
            raise InputError(f"'{device}' stopped {verb} samples, after {count} of them")
        return now - began > options.duration

    return watch
