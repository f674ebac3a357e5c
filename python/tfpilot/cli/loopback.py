# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit the pilot through a radio, and estimate from what comes back."""

import math
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from ..core.common import DEFAULT_SAMP_RATE, InputError, require_positive
from ..radios.devices import VIRTUAL_FREQUENCY_HZ, Radios, RadioSettings, device_keys, is_virtual
from ..receiver.settings import SearchSettings
from ..scenes.channel import ChannelSettings
from . import options as shared
from . import quantities as q
from .flowgraphs import Loopback
from .report import note
from .session import Session, wants_window

_MOVING = ("delay", "doppler", "trajectory", "speed_mps", "base_station_m", "scatter_doppler")


def add_options(parser: ArgumentParser) -> None:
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
    add = parser.add_argument_group("bench").add_argument
    add("--zero", action="store_true", help="take the first steady path as the reference")
    add(
        "--cable-delay",
        type=q.seconds,
        default=0.0,
        metavar="S",
        help="what the reference reads (0)",
    )
    add(
        "--follow-doppler",
        dest="follow_doppler_hz",
        type=q.hertz,
        metavar="HZ",
        help="the search's reach once locked (1.5k)",
    )
    add("--record", type=Path, metavar="FILE", help="what is received, as SigMF or .cf32")
    add("--emulate", action="store_true", help="put the channel emulator before the transmitter")
    shared.add_pilot(parser, default="stacked-transposed")
    shared.add_search(parser, max_doppler="100k")
    shared.add_output(parser)
    shared.add_channel(parser, "channel emulator (any of these implies --emulate)", snr_db="inf")


def _devices(options: Namespace) -> tuple[str | None, str | None]:
    if options.tx_only and options.rx_only:
        raise ValueError("give --tx-only or --rx-only, not both")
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


def _open_radios(options: Namespace, tx: str | None, rx: str | None) -> Radios:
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


def _emulator(options: Namespace, carrier_hz: float) -> ChannelSettings | None:
    if not options.emulate and not shared.given(options, *_MOVING, *shared.CHANNEL).keys() - {
        "seed"
    }:
        return None
    if options.rx_only:
        raise ValueError("the channel emulator comes before the transmitter, so not with --rx-only")
    return {"snr_db": math.inf, **shared.channel_settings(options, carrier_hz)}


def _watchdog(flowgraph: Loopback, options: Namespace, device: str | None) -> Callable[[], bool]:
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


def run(options: Namespace) -> None:
    tx, rx = _devices(options)
    if not rx and (
        options.zero or shared.given(options, "record", "output", "screenshot", "estimates")
    ):
        raise ValueError("--tx-only makes no estimates and records nothing; see --duration")
    require_positive("--timeout", options.timeout)
    pilot = shared.make_pilot(options)
    shared.check_outputs(options, options.trajectory, options.pilot)
    window = bool(rx) and wants_window(options)

    radios = _open_radios(options, tx, rx)
    pilot.samp_rate = radios.samp_rate
    flowgraph = Loopback(
        radios,
        pilot,
        _emulator(options, radios.carrier_hz),
        zero=options.zero,
        cable_delay_s=options.cable_delay,
        record=options.record,
        if_exists=shared.if_exists(options),
        count=options.estimates or 0,
        publish_map=window or bool(options.screenshot),
        **shared.given_as(SearchSettings, options, *shared.SEARCH, "follow_doppler_hz"),
    )
    tuning = f"{radios.carrier_hz / 1e6:g} MHz, {radios.samp_rate / 1e6:g} MS/s"
    title = f"Loopback, {device_keys(rx or '').get('driver', 'USRP')}, {tuning}"
    session = Session(flowgraph, options, title, window, zero_button=True)
    note(
        f"{'transmitting' if tx else 'receiving'} the {pilot.name} pilot at {tuning}; Ctrl-C stops"
    )
    session.run(_watchdog(flowgraph, options, rx or tx))
    if rx:
        session.report.summarise()
