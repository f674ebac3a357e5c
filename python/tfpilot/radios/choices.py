# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses among what a radio offers. Nothing here calls a driver."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

AMPLIFIER = "AMP"
_CLOCK_NAMES = {"external": ("external", "ref_in", "ext")}


class Span(NamedTuple):
    low: float
    high: float
    step: float = 0.0

    def under(self, value: float) -> float:
        """Rounds the value down to one of the span's steps, and keeps it within the span."""
        held = min(max(value, self.low), self.high)
        if self.step:
            return self.low + math.floor((held - self.low) / self.step + 1e-9) * self.step
        return held


def spans_text(spans: Sequence[Span], unit: str, scale: float = 1) -> str:
    parts = [
        f"{low / scale:g}" if low == high else f"{low / scale:g} to {high / scale:g}"
        for low, high, _ in spans
    ]
    shown = parts if len(parts) < 6 else [*parts[:3], "…", parts[-1]]
    return f"{', '.join(shown)} {unit}" if parts else "not stated"


def common_rate(wanted: float, offers: Sequence[Sequence[Span]]) -> float | None:
    """The nearest rate that all offer; of two, the lower. An empty offer takes any."""
    offers = [offer for offer in offers if offer]
    near = {min(max(wanted, span.low), span.high) for offer in offers for span in offer}
    shared = [
        rate
        for rate in near or {wanted}
        if all(any(span.low <= rate <= span.high for span in offer) for offer in offers)
    ]
    return min(shared, key=lambda rate: (abs(rate - wanted), rate), default=None)


def filter_bandwidth(samp_rate: float, offer: Sequence[Span]) -> float | None:
    """The narrowest that passes the whole sample rate, or else the widest."""
    near = [min(max(samp_rate, span.low), span.high) for span in offer if span.high > 0]
    return min(near, key=lambda hz: (hz < samp_rate, abs(hz - samp_rate)), default=None)


def fitting_antenna(offer: Sequence[str], frequency_hz: float) -> str | None:
    """None leaves the driver's own choice.

    A LimeSDR has ports for each band, and starts on the lowest. A USRP receives on RX2, which
    leaves TX/RX to the transmitter.
    """
    receiving = "LNAH" if frequency_hz > 1.5e9 else "LNAW"
    sending = "BAND2" if frequency_hz > 2e9 else "BAND1"
    return next((name for name in ("Auto", receiving, sending, "RX2") if name in offer), None)


def source_name(wanted: str, offer: Sequence[str]) -> str | None:
    """What this driver calls a clock or time source."""
    names = {name.lower(): name for name in offer}
    aliases = _CLOCK_NAMES.get(wanted.lower(), (wanted.lower(),))
    return next((names[alias] for alias in aliases if alias in names), None)


def stage_gains(gain_db: float, stages: Mapping[str, Span]) -> dict[str, float]:
    """Shares a gain evenly, with the amplifier on only if the other stages cannot reach it."""
    others = {name: span for name, span in stages.items() if name != AMPLIFIER}
    room = sum(span.high for span in others.values())
    gains = {AMPLIFIER: stages[AMPLIFIER].high if gain_db > room else stages[AMPLIFIER].low}
    for name, span in sorted(others.items(), key=lambda item: -item[1].step):
        left = gain_db - sum(gains.values())
        least = left - (room - span.high)  # or the later stages could not make up the rest
        gains[name] = span.under(max(left * span.high / room, least + span.step - 1e-6))
        room -= span.high
    return gains
