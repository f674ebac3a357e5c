# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio behind gr-soapy."""

import os
from collections.abc import Iterable
from pathlib import Path

from .. import _native
from ..core.common import InputError, inform, warn
from ..core.foreign import Block, DriverObject
from .choices import Span
from .radio import Offer, Radio
from .settings import device_keys

_PACKAGES = {"lime": "lms7"}


def offer_virtual_radio() -> None:
    """SoapySDR searches only a few places, and reads this variable when it is first used."""
    folder = (Path(_native.__file__).parent / _native.SOAPY_MODULE_DIR).resolve()
    known = os.environ.get("SOAPY_SDR_PLUGIN_PATH", "")
    if any(folder.glob("*tfpilotVirtualRadio*")) and str(folder) not in known.split(os.pathsep):
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(filter(None, [known, str(folder)]))


def _spans(ranges: Iterable[DriverObject]) -> list[Span]:
    return [Span(part.minimum(), part.maximum(), part.step()) for part in ranges]


class SoapyRadio(Radio):
    """gr-soapy opens channels from 0 on, so those under the chosen one stream too."""

    def _opening_hint(self) -> str:
        if self.settings.is_virtual:
            return ""
        if self.settings.kind == "plutosdr":
            return "; is it plugged in, and SoapyPlutoSDR installed? Debian 12 has no package of it"
        package = f"soapysdr-module-{_PACKAGES.get(self.settings.kind, self.settings.kind)}"
        return f"; is it plugged in, and its driver installed ({package} in Debian)?"

    def _open(self) -> Block:
        from gnuradio import soapy

        self.port = self.settings.channel
        make = soapy.sink if self.transmit else soapy.source
        # SoapyBladeRF got this stream argument in the release that mended its second channel.
        stream = "meta=auto" * (self.settings.kind == "bladerf" and self.port > 0)
        if self.settings.kind == "plutosdr" and not {"uri", "hostname"} & set(
            device_keys(self.settings.device)
        ):
            warn(
                "driver=plutosdr takes the first Pluto that it finds, on USB or anywhere on the "
                "local network; name yours, as in uri=ip:192.168.2.1 ('iio_info -s' lists them)"
            )
        try:
            block = make(self.settings.device, "fc32", self.port + 1, "", stream, [""], [""])
        except ValueError as error:
            if stream and "stream argument" in str(error):
                raise InputError(
                    f"'{self.settings.device}' cannot stream channel {self.port} with this driver; "
                    "use channel 0, or SoapyBladeRF 0.4.2 or later"
                ) from None
            if "number of channels" not in str(error):
                raise
            lack = f"has no {self.verb} channel {self.port}" if self.port else f"cannot {self.verb}"
            raise InputError(f"'{self.settings.device}' {lack}") from None
        if stream and not self.transmit:
            inform("a bladeRF's channel 1 has no time stamps, so any overflow will lose the zero")
        if not self.transmit and block.has_gain_mode(self.port):
            block.set_gain_mode(self.port, False)  # its steps would look like gaps
        for unused in range(self.port):
            block.set_gain(unused, block.get_gain_range(unused).minimum())
        return block

    def hardware(self) -> dict[str, str]:
        """Not every gr-soapy passes the device's own facts on to Python."""
        with self.asked("describe itself"):
            facts: dict[str, str] = getattr(self.block, "get_hardware_info", dict)()
            return {**facts, **self.block.get_channel_info(self.port)}

    def _read_offer(self) -> Offer:
        block, channel = self.block, self.port
        stages = block.list_gains(channel)
        gain, *spans = _spans(
            [block.get_gain_range(channel), *(block.get_gain_range(channel, s) for s in stages)]
        )
        return Offer(
            _spans(block.get_sample_rate_range(channel)),
            _spans(block.get_frequency_range(channel)),
            _spans(block.get_bandwidth_range(channel)),
            gain,
            dict(zip(stages, spans, strict=True)),
            block.list_antennas(channel),
            block.list_clock_sources(),
            block.list_time_sources(),
        )

    def _set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name)

    def _set_time_source(self, name: str) -> None:
        self.block.set_time_source(name)

    def _reference_is_locked(self) -> bool:
        sensors = self.block.list_sensors()
        return "ref_locked" not in sensors or self.block.read_sensor("ref_locked") in (True, "true")

    def _set_rate(self, samp_rate: float) -> float:
        self.block.set_sample_rate(self.port, samp_rate)
        return self.block.get_sample_rate(self.port)

    def _set_gain(self, gain_db: float, stage: str | None) -> None:
        self.block.set_gain(self.port, *filter(None, [stage]), gain_db)

    def _set_frequency(self, frequency_hz: float) -> float:
        self.block.set_frequency(self.port, frequency_hz)
        return self.block.get_frequency(self.port)

    def _set_bandwidth(self, bandwidth_hz: float) -> None:
        self.block.set_bandwidth(self.port, bandwidth_hz)

    def _set_antenna(self, name: str | None) -> str:
        if name:
            self.block.set_antenna(self.port, name)
        return self.block.get_antenna(self.port)
