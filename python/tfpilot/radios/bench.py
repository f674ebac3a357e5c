# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens radios through gr-soapy and gr-uhd."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .. import _native
from ..core.common import InputError, warn
from ..core.foreign import Block

VIRTUAL_DRIVER = "tfpilot_virtual"
VIRTUAL_FREQUENCY_HZ = 2.4e9
_UHD_START_DELAY_S = 0.5


@dataclass(frozen=True)
class RadioSettings:
    """One side of a link. Without a gain, a transmitter takes its lowest, a receiver mid-range."""

    device: str
    samp_rate: float
    frequency_hz: float
    gain_db: float | None = None
    antenna: str | None = None
    bandwidth_hz: float | None = None
    clock_source: str | None = None
    time_source: str | None = None


def device_keys(device: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in device.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}


def is_virtual(device: str) -> bool:
    return device_keys(device).get("driver") == VIRTUAL_DRIVER


def _offer_virtual_radio() -> None:
    """SoapySDR searches only a few places, and reads this variable when it is first used."""
    folder = (Path(_native.__file__).parent / _native.SOAPY_MODULE_DIR).resolve()
    known = os.environ.get("SOAPY_SDR_PLUGIN_PATH", "")
    if any(folder.glob("*tfpilotVirtualRadio*")) and str(folder) not in known.split(os.pathsep):
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(filter(None, [known, str(folder)]))


@contextmanager
def _explained(problem: str, hint: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise InputError(f"{problem}: {' '.join(str(error).split())}{hint}") from None


def _gain(settings: RadioSettings, transmit: bool, low: float, high: float) -> float:
    if settings.gain_db is None:
        return low if transmit or is_virtual(settings.device) else (low + high) / 2
    if not low <= settings.gain_db <= high:
        raise InputError(
            f"'{settings.device}' has no {'transmit' if transmit else 'receive'} gain of "
            f"{settings.gain_db:g} dB; choose from {low:g} to {high:g}"
        )
    return settings.gain_db


def _check_tuning(settings: RadioSettings, tuned_hz: float) -> None:
    if abs(tuned_hz - settings.frequency_hz) > settings.samp_rate / 4:
        raise InputError(
            f"'{settings.device}' cannot tune to {settings.frequency_hz:.9g} Hz; it went to "
            f"{tuned_hz:.9g} Hz"
        )


def open_soapy(settings: RadioSettings, transmit: bool) -> tuple[Block, float]:
    """The block, and the sample rate that the device really set."""
    from gnuradio import soapy

    _offer_virtual_radio()
    name = f"'{settings.device}'"
    hint = "; 'SoapySDRUtil --info' lists the installed drivers"
    with _explained(f"cannot open the device {name}", "" if is_virtual(settings.device) else hint):
        block = (soapy.sink if transmit else soapy.source)(
            settings.device, "fc32", 1, "", "", [""], [""]
        )
    with _explained(f"{name} refuses the sample rate {settings.samp_rate:.9g}"):
        block.set_sample_rate(0, settings.samp_rate)
    with _explained(f"{name} refuses a setting"):
        if not transmit and block.has_gain_mode(0):
            block.set_gain_mode(0, False)  # gain steps within a block would look like gaps
        gains = block.get_gain_range(0)
        block.set_gain(0, _gain(settings, transmit, gains.minimum(), gains.maximum()))
        block.set_frequency(0, settings.frequency_hz)
        _check_tuning(settings, block.get_frequency(0))
        if settings.antenna:
            block.set_antenna(0, settings.antenna)
        if settings.bandwidth_hz:
            block.set_bandwidth(0, settings.bandwidth_hz)
        if settings.clock_source:
            block.set_clock_source(settings.clock_source)
        if settings.time_source:
            block.set_time_source(settings.time_source)
        return block, block.get_sample_rate(0)


def open_uhd(settings: RadioSettings, transmit: bool) -> tuple[Block, float]:
    """The block, and the sample rate that the device really set."""
    from gnuradio import uhd

    name = f"'{settings.device}'"
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    with _explained(f"cannot open the USRP {name}"):
        block = (
            uhd.usrp_sink(settings.device, stream, "")
            if transmit
            else uhd.usrp_source(settings.device, stream)
        )
    with _explained(f"{name} refuses a setting"):
        if settings.clock_source:
            block.set_clock_source(settings.clock_source, 0)
        if settings.time_source:
            block.set_time_source(settings.time_source, 0)
        block.set_samp_rate(settings.samp_rate)
        gains = block.get_gain_range(0)
        block.set_gain(_gain(settings, transmit, gains.start(), gains.stop()), 0)
        block.set_center_freq(settings.frequency_hz, 0)
        _check_tuning(settings, block.get_center_freq(0))
        if settings.antenna:
            block.set_antenna(settings.antenna, 0)
        if settings.bandwidth_hz:
            block.set_bandwidth(settings.bandwidth_hz, 0)
        return block, block.get_samp_rate()


def start_uhd_together(blocks: list[Block], on_pps: bool = False) -> None:
    """Sets the clocks and one start time, so that the latency is the same at every start.

    Call it just before the flowgraph starts. Two devices need a common pulse a second.
    """
    from gnuradio import uhd

    if on_pps:  # that waits for one pulse, so all of them then meet the next
        blocks[0].set_time_unknown_pps(uhd.time_spec(0))
        following = uhd.time_spec(math.floor(blocks[0].get_time_now().get_real_secs()) + 1.0)
        for block in blocks[1:]:
            block.set_time_next_pps(following)
        start_s = following.get_real_secs() + _UHD_START_DELAY_S
    else:
        for block in blocks:
            block.set_time_now(uhd.time_spec(0))
        start_s = _UHD_START_DELAY_S
    for block in blocks:
        block.set_start_time(uhd.time_spec(start_s))


def agreed_rate(wanted: float, rates: list[float]) -> float:
    """The one rate that the devices set."""
    if not math.isclose(min(rates), max(rates), rel_tol=1e-5):
        raise InputError(
            f"the transmitter set {rates[0]:.9g} S/s and the receiver {rates[-1]:.9g} S/s; choose "
            "a --samp-rate that both can make"
        )
    if not math.isclose(rates[-1], wanted, rel_tol=1e-9):
        warn(f"the device set {rates[-1]:.9g} S/s for {wanted:.9g} S/s; that rate is used")
    return rates[-1]


class Radios:
    """A transmitter, a receiver or both, opened and tuned, and the sample rate that they set."""

    def __init__(self, tx: RadioSettings | None, rx: RadioSettings | None, uhd: bool) -> None:
        opener = open_uhd if uhd else open_soapy
        first = tx or rx
        if first is None:
            raise ValueError("there is neither a transmitter nor a receiver")
        self.sink: Block
        self.source: Block
        self.sink, tx_rate = opener(tx, transmit=True) if tx else (None, None)
        self.source, rx_rate = opener(rx, transmit=False) if rx else (None, None)
        self.samp_rate = agreed_rate(first.samp_rate, [r for r in (tx_rate, rx_rate) if r])
        self.carrier_hz = first.frequency_hz
        self._uhd = uhd
        self._on_pps = first.time_source not in (None, "internal", "none")

    def arm(self) -> None:
        if self._uhd:
            start_uhd_together([b for b in (self.sink, self.source) if b is not None], self._on_pps)
