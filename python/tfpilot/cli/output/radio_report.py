# SPDX-License-Identifier: GPL-3.0-or-later
"""What one radio offers and delivers, in a few lines for a bug report. It never transmits."""

import platform
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator

from gnuradio import gr

from ..._native import VERSION
from ...core.common import InputError
from ...radios.bench import Radios
from ...radios.choices import spans_text
from ...radios.levels import set_gain_by_level
from ...radios.radio import Radio
from ...radios.settings import RadioSettings
from ...radios.soapy_radio import SoapyRadio
from ...radios.uhd_radio import UhdRadio

_LISTENING_S = 1.0
_RECEIVING_HZ = 915e6  # every radio in the bench guide covers it


def _system() -> str:
    try:
        name = platform.freedesktop_os_release()["PRETTY_NAME"]
    except OSError:
        name = platform.system()
    return f"gr-tfpilot {VERSION}, GNU Radio {gr.version()}, {name}, {platform.machine()}"


def _offered(radio: Radio) -> Iterator[tuple[str, str]]:
    offer = radio.offer
    gain = spans_text([offer.gain], "dB")
    stages = f" ({', '.join(offer.stages)})" if len(offer.stages) > 1 else ""
    yield (
        radio.verb,
        (
            f"{spans_text(offer.frequencies, 'MHz', 1e6)}; gain {gain}{stages}; "
            f"ports {', '.join(offer.antennas) or 'not stated'}"
        ),
    )
    yield "  rates", spans_text(offer.rates, "MS/s", 1e6)
    yield "  filters", spans_text(offer.bandwidths, "MHz", 1e6)


def _heard(radios: Radios, receiver: Radio) -> Iterator[tuple[str, str]]:
    with radios.listening(None) as (meter, measure):
        level = set_gain_by_level(receiver, measure)
        began, count, tags = time.monotonic(), meter.received, meter.tags
        while time.monotonic() < began + _LISTENING_S:
            measure()
        rate = (meter.received - count) / (time.monotonic() - began)
        overflows = meter.tags - tags
    yield "listened at", str(radios)
    yield "  delivered", f"about {rate / 1e6:.2g} MS/s, with {overflows} reported overflows"
    yield "  level", "{:.0f} dBFS RMS, {:.0f} peak, {:.0f} DC".format(*level)


def radio_report(options: Namespace) -> Iterator[tuple[str, str]]:
    """Subjects and details, as they are found. It raises at the first failure."""
    settings = RadioSettings(options.device, channel=options.channel)
    yield "system", _system()
    yield "device", f"{options.device}, channel {options.channel}, through gr-{options.backend}"
    warnings.filterwarnings("ignore", "the device set")  # the report gives the rate
    radios = Radios(
        None,
        settings,
        options.freq or _RECEIVING_HZ,
        options.samp_rate,
        options.backend,
        offset_hz=0,
        timeout_s=options.timeout,
    )
    receiver = radios.receiver
    assert receiver
    yield from _offered(receiver)
    try:
        kind = UhdRadio if options.backend == "uhd" else SoapyRadio
        yield from _offered(kind(settings, True, options.timeout))
    except InputError as error:
        yield "transmit", str(error)
    yield "clock sources", ", ".join(receiver.offer.clock_sources) or "no choice"
    yield "time sources", ", ".join(receiver.offer.time_sources) or "no choice"
    yield from _heard(radios, receiver)
