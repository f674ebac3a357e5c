# SPDX-License-Identifier: GPL-3.0-or-later
"""The tags that stand for a stream's events. The C++ class stream_cursor reads them back."""

import math
from collections.abc import Iterable, Iterator

import pmt

from .._native import Adjustment, Gap, SampleRate, Slip, Timeline, Timestamp, Tuning, Zero
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray
from ..core.foreign import Pmt
from ..core.streams import Event, Item

Tags = list[tuple[str, Pmt]]


def _tag_of(
    event: Gap | Tuning | Slip | Zero | Adjustment, samp_rate: float | None
) -> tuple[str, Pmt]:
    if isinstance(event, Gap):  # with the rate, so that it holds behind a resampler
        parts = event.samples, event.uncertainty, event.restart, samp_rate or 0
        return "tfpilot_gap", pmt.make_tuple(*(pmt.from_double(part) for part in parts))
    if isinstance(event, Tuning):
        return "rx_freq", pmt.from_double(event.frequency_hz)
    if isinstance(event, Zero):
        return "tfpilot_zero", pmt.from_double(event.cable_delay_s)
    if isinstance(event, Adjustment):
        step_s = math.nan if event.delay_step_s is None else event.delay_step_s
        steps = event.duration_s, step_s, event.delay_rate_step
        return "tfpilot_adjustment", pmt.make_tuple(*map(pmt.from_double, steps))
    return "tfpilot_slip", pmt.PMT_T


def tagged(items: Iterable[Item], samp_rate: float | None) -> Iterator[tuple[Tags, ComplexArray]]:
    """Each array of a stream, with the tags for its first sample.

    Like a radio, it repeats the time and the rate after each gap, for blocks that are not ours.
    """
    timeline, stated_rate = Timeline(samp_rate or DEFAULT_SAMP_RATE), samp_rate
    tags: Tags = []
    tells_time = False
    for item in items:
        if isinstance(item, Event):
            timeline.take(item)
            tells_time |= isinstance(item, Timestamp | SampleRate)
            tells_time |= isinstance(item, Gap) and samp_rate is not None
            if isinstance(item, SampleRate):
                stated_rate = item.samp_rate
            elif not isinstance(item, Timestamp):
                tags.append(_tag_of(item, samp_rate))
        elif len(item):
            if tells_time and (now := timeline.time) and now.seconds >= 0:
                time = pmt.make_tuple(pmt.from_uint64(now.seconds), pmt.from_double(now.fraction))
                tags.append(("rx_time", time))
            if tells_time and stated_rate:
                tags.append(("rx_rate", pmt.from_double(stated_rate)))
            yield tags, item
            timeline.advance(len(item))
            tags, tells_time = [], False
