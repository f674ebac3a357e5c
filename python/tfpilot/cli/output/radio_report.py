# SPDX-License-Identifier: GPL-3.0-or-later
"""What one radio offers and delivers, in a few lines for a bug report."""

import platform
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from gnuradio import gr

from ..._native import VERSION
from ...core.common import InputError
from ...core.records import known
from ...files.storage.creating import create
from ...flowgraphs.bench import loopback
from ...radios.bench import Radios
from ...radios.choices import spans_text
from ...radios.levels import set_gain_by_level
from ...radios.privacy import Redactor
from ...radios.radio import Radio
from ...radios.settings import RadioSettings
from ...radios.soapy_radio import SoapyRadio
from ...radios.uhd_radio import UhdRadio
from ..options.shared import if_exists

_LISTENING_S = 1.0
_RECEIVING_HZ = 915e6  # every radio in the bench guide covers it
_ESTIMATES = 16
_REPORT = Path("radio-report.txt")
_ENOUGH = 0.9  # of the sample rate; buffers make a count over one second no more exact
Lines = Iterator[tuple[str, str]]


def _system() -> str:
    try:
        name = platform.freedesktop_os_release()["PRETTY_NAME"]
    except OSError:
        name = platform.system()
    return f"gr-tfpilot {VERSION}, GNU Radio {gr.version()}, {name}, {platform.machine()}"


def _offered(radio: Radio) -> Lines:
    offer = radio.offer
    gain = spans_text([offer.gain], "dB")
    stages = f" ({', '.join(offer.stages)})" if len(offer.stages) > 1 else ""
    ports = ", ".join(offer.antennas) or "not stated"
    band = spans_text(offer.frequencies, "MHz", 1e6)
    yield radio.verb, f"{band}; gain {gain}{stages}; ports {ports}"
    yield "  rates", spans_text(offer.rates, "MS/s", 1e6)
    yield "  filters", spans_text(offer.bandwidths, "MHz", 1e6)


class _Check:
    """Tries one radio. Faults that do not end the check are collected in `problems`."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._settings = RadioSettings(options.device, channel=options.channel)
        self.redactor = Redactor(options.device)
        self.problems: list[str] = []

    def lines(self) -> Lines:
        """Subjects and details, as they are found. It raises at the first failure."""
        options = self._options
        yield "system", _system()
        yield "device", f"{options.device}, channel {options.channel}, through gr-{options.backend}"
        radios = Radios(
            self._settings if options.transmit else None,
            self._settings,
            options.freq or _RECEIVING_HZ,
            options.samp_rate,
            options.backend,
            timeout_s=options.timeout,
        )
        receiver = radios.receiver
        assert receiver
        if versions := self.redactor.versions_in(receiver.hardware()):
            yield "  versions", versions
        yield from _offered(receiver)
        try:
            kind = UhdRadio if options.backend == "uhd" else SoapyRadio
            yield from _offered(radios.transmitter or kind(self._settings, True, options.timeout))
        except InputError as error:
            yield "transmit", str(error)
        yield "clock sources", ", ".join(receiver.offer.clock_sources) or "no choice"
        yield "time sources", ", ".join(receiver.offer.time_sources) or "no choice"
        yield from self._heard(radios, receiver)
        if options.transmit:
            yield from self._looped_back(radios)

    def _heard(self, radios: Radios, receiver: Radio) -> Lines:
        with radios.listening(None) as (meter, measure):
            level = set_gain_by_level(receiver, measure)
            began, count, tags = time.monotonic(), meter.received, meter.tags
            while time.monotonic() < began + _LISTENING_S:
                measure()
            rate = (meter.received - count) / (time.monotonic() - began)
            overflows = meter.tags - tags
        stamps = f"{'with' if meter.is_timed else 'without'} time stamps"
        yield "listened at", str(radios)
        yield "  delivered", f"about {rate / 1e6:.2g} MS/s {stamps}; {overflows} reported overflows"
        yield "  level", "{:.0f} dBFS RMS, {:.0f} peak, {:.0f} DC".format(*level)
        if overflows or rate < _ENOUGH * radios.samp_rate:
            self.problems.append("samples are lost or late; try a lower --samp-rate")
        if level.peak_dbfs > -1:
            self.problems.append("the receiver is overloaded at its lowest gain")

    def _looped_back(self, radios: Radios) -> Lines:
        records = loopback(radios, estimates=_ESTIMATES)
        found = [record for record in records if record["detected"]]
        flags = sorted({flag for record in records for flag in record["flags"]})
        yield "looped back at", str(radios)
        yield "  detected", f"{len(found)} of {len(records)}; flags: {', '.join(flags) or 'none'}"
        if not found:
            self.problems.append("the pilot did not come back; check the cable and its ports")
            return
        delay_s = max(abs(known(record["delay_s"])) for record in found)
        doppler_hz = max(abs(known(record["doppler_hz"])) for record in found)
        steadiness = f"within {delay_s * 1e9:.2g} ns and {doppler_hz:.2g} Hz of the zero"
        yield "  path", f"{found[-1]['snr_db']:.0f} dB of integrated SNR; {steadiness}"
        if "zero_lost" in flags:
            self.problems.append("the zero does not hold; try a lower --samp-rate")


def write_radio_report(options: Namespace) -> None:
    """Prints and writes each line at once, as a driver may hang. It raises if the radio fails."""
    if options.transmit and not (options.freq or RadioSettings(options.device).is_virtual):
        raise ValueError("give --freq: a real radio never transmits without it")
    warnings.filterwarnings("ignore", "the device set")  # the report gives the rate
    check = _Check(options)
    how = if_exists(options) if options.output or options.force else "number"
    with create(options.output or _REPORT, how) as file:

        def tell(subject: str, detail: str) -> None:
            shown = check.redactor.applied(detail, subject.strip() in ("system", "versions"))
            line = f"{subject:<15}{shown}\n"
            file.append(line.encode())
            print(line, end="", flush=True)

        try:
            for subject, detail in check.lines():
                tell(subject, detail)
            tell("result", f"it works{', but ' * bool(check.problems)}{'; '.join(check.problems)}")
        except (ValueError, RuntimeError) as error:
            tell("result", f"FAILED: {error}")
            raise type(error)(check.redactor.applied(str(error))) from None
        finally:
            print(f"{'report':<15}{file.path}, without serial numbers or addresses")
