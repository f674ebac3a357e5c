# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio behind gr-uhd, and the timed start of several."""

import os
import time
from collections.abc import Callable
from contextlib import suppress

from ..core.common import InputError
from ..core.foreign import Block, DriverObject
from .choices import Span
from .radio import Offer, Radio

# gr-uhd sets its streams up only as the flowgraph starts, and a USRP drops a start that is late.
START_DELAY_S = 2.0
PULSE_WAIT_S = 1.3


def _span(ranges: DriverObject) -> Span:
    return Span(ranges.start(), ranges.stop())


def _next_pulse(read: Callable[[], float]) -> None:
    """Waits until the time of the last pulse changes."""
    last, give_up = read(), time.monotonic() + PULSE_WAIT_S
    while read() == last:
        if time.monotonic() > give_up:
            raise InputError("a USRP sees no pulse per second; check its time source and the cable")
        time.sleep(0.01)


def start_uhd_together(blocks: list[Block], on_pps: bool = False) -> None:
    """Sets the clocks and one start time, so that the latency is the same at every start.

    Call it just before the flowgraph starts. Two devices need a common pulse per second. That
    takes up to two seconds: a device drops a start command that its old time shows to be late.
    """
    from gnuradio import uhd

    def last_pulse(block: Block) -> float:
        return block.get_time_last_pps().get_real_secs()

    if on_pps:  # just after one pulse, all can be told of the next
        _next_pulse(lambda: last_pulse(blocks[0]))
        for block in blocks:
            block.set_time_next_pps(uhd.time_spec(0))
        time.sleep(1.1)
        if any(not 0 <= block.get_time_now().get_real_secs() < 1 for block in blocks):
            raise InputError("the USRPs did not all take their time from one pulse per second")
    else:
        for block in blocks:
            block.set_time_now(uhd.time_spec(0))
    start_s = blocks[0].get_time_now().get_real_secs() + START_DELAY_S
    for block in blocks:
        block.set_start_time(uhd.time_spec(round(start_s, 2)))


class UhdRadio(Radio):
    def _open(self) -> Block:
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        from gnuradio import uhd

        stream = uhd.stream_args(cpu_format="fc32", channels=[self.settings.channel])
        if self.transmit:
            return uhd.usrp_sink(self.settings.device, stream, "")
        return uhd.usrp_source(self.settings.device, stream)

    def hardware(self) -> dict[str, str]:
        with self.asked("describe itself"), suppress(RuntimeError, LookupError):
            info = self.block.get_usrp_info(0)
            return {key: info[key] for key in info.keys()}  # noqa: SIM118 - it is no Python dict
        return {}  # UHD throws for a device that lacks one of the facts

    def _read_offer(self) -> Offer:
        """No rates: a USRP moves its master clock to suit the one that is asked for."""
        block = self.block
        return Offer(
            [],
            [_span(block.get_freq_range(0))],
            [_span(block.get_bandwidth_range(0))],
            _span(block.get_gain_range(0)),
            {},
            list(block.get_antennas(0)),
            list(block.get_clock_sources(0)),
            list(block.get_time_sources(0)),
        )

    def _set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name, 0)

    def _set_time_source(self, name: str) -> None:
        self.block.set_time_source(name, 0)

    def _reference_is_locked(self) -> bool:
        sensors = self.block.get_mboard_sensor_names(0)
        return (
            "ref_locked" not in sensors or self.block.get_mboard_sensor("ref_locked", 0).to_bool()
        )

    def _set_rate(self, samp_rate: float) -> float:
        self.block.set_samp_rate(samp_rate)
        return self.block.get_samp_rate()

    def _set_gain(self, gain_db: float, stage: str | None) -> None:
        self.block.set_gain(gain_db, 0)

    def _set_frequency(self, frequency_hz: float) -> float:
        self.block.set_center_freq(frequency_hz, 0)
        return self.block.get_center_freq(0)

    def _set_bandwidth(self, bandwidth_hz: float) -> None:
        self.block.set_bandwidth(bandwidth_hz, 0)

    def _set_antenna(self, name: str | None) -> str:
        if name:
            self.block.set_antenna(name, 0)
        return self.block.get_antenna(0)
