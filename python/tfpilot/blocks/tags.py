# SPDX-License-Identifier: GPL-3.0-or-later
"""The tags that radios and the player put on a stream."""

from collections.abc import Iterator
from typing import Any, Protocol

import pmt

from .. import _native
from ..core.common import ComplexArray

TIME_KEY, RATE_KEY, ZERO_KEY = map(pmt.intern, ("rx_time", "rx_rate", "tfpilot_zero"))


class Listener(Protocol):
    def write(self, samples: ComplexArray) -> None: ...
    def radio_tagged(self, time: "_native.RadioTime | None") -> None: ...
    def zeroed(self, cable_delay_s: float) -> None: ...


def time_value(index: int, samp_rate: float) -> Any:
    seconds, rest = divmod(index, samp_rate)
    return pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(rest / samp_rate))


def _radio_time(value: Any) -> "_native.RadioTime | None":
    try:
        return _native.RadioTime(*pmt.to_python(value))
    except (TypeError, ValueError):
        return None


def _by_offset(block: Any, count: int) -> Iterator[tuple[int, dict[str, Any]]]:
    found: dict[int, dict[str, Any]] = {}
    first = block.nitems_read(0)
    for key in (TIME_KEY, RATE_KEY, ZERO_KEY):
        for tag in block.get_tags_in_range(0, first, first + count, key):
            found.setdefault(tag.offset - first, {})[str(key)] = tag.value
    return iter(sorted(found.items()))


def deliver(block: Any, samples: ComplexArray, listener: Listener) -> None:
    """Hands over the input of one call to work(), with its tags in their places."""
    done = 0
    for offset, tags in _by_offset(block, len(samples)):
        listener.write(samples[done:offset])
        done = offset
        if "rx_time" in tags or "rx_rate" in tags:
            listener.radio_tagged(_radio_time(tags.get("rx_time", pmt.PMT_NIL)))
        if "tfpilot_zero" in tags:
            listener.zeroed(pmt.to_double(tags["tfpilot_zero"]))
    listener.write(samples[done:])
