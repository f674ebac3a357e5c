# SPDX-License-Identifier: GPL-3.0-or-later
"""Pairs this node's readings with its peer's, by the frames that both have heard."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, ComplexArray, wrapped
from ..core.records import Range
from ..receiver.intervals import IntervalCutter
from .frame_markers import CYCLE_FRAMES, MarkedPilot
from .node_receiver import NodeReceiver
from .readings import Reader, Reading

FORMAT_VERSION = 1
REASON_TEXTS = {
    "self_not_heard": "the node does not hear its own transmitter",
    "peer_not_heard": "the peer's pilot is not heard",
    "peer_silent": "no matching measurement comes from the peer",
    "peer_settings": "the peer has another rate or carrier, or is the same node",
    "gap": "samples were lost",
    "clipped": "the receiver is overloaded",
    "non_finite": "samples are not finite",
}
_PATIENCE_BLOCKS = 6
_KEPT_CYCLES = 0.45
_WANDER = 2e-9  # of two oscillators' relative frequency, per √s
_LONGEST_FRAMES = 64  # of a round trip; a misread number is 45045 frames off, or more


def no_range(index: int, time_s: float, reason: str | None) -> Range:
    return {
        "index": index, "time_s": time_s, "range_m": None, "range_bound_m": None,
        "velocity_mps": None, "velocity_bound_mps": None, "clock_offset_s": None,
        "clock_drift": None, "flags": [], "reason": reason, "format_version": FORMAT_VERSION,
    }  # fmt: skip


class Ranger(IntervalCutter[Reading | None]):
    """One node: it takes its own intervals and the peer's readings, in any order and at any delay.

    The peer's lag at the moment when it heard our frame n, plus our lag at the moment when we sent
    that frame, is the round trip. Latencies and the clocks' offset cancel.
    """

    def __init__(self, node: str, samp_rate: float, settings: Mapping[str, object]) -> None:
        self._settings, self._receiver = settings, NodeReceiver(node, samp_rate, settings)
        super().__init__(self._receiver.config)
        self.block_s, self.now_s = self._receiver.block_s, 0.0
        marked = self._receiver.marked
        self.node, self.peer, self._frame_s = node, marked.peer, marked.pilot.frame_s
        self._cycle_s = CYCLE_FRAMES * self._frame_s
        self.memory_s = _KEPT_CYCLES * self._cycle_s
        self._reader = self._new_reader()
        kept = math.ceil(self.memory_s / self.block_s)
        self._own: deque[tuple[float, Reading]] = deque(maxlen=kept)
        self._waiting: deque[tuple[float, Reading]] = deque(maxlen=2 * kept + 2)
        self._found: list[Range] = []
        self._index, self._reported_s = 0, -math.inf
        self._blocks_without, self._trouble = 0, "peer_silent"

    def _new_reader(self) -> Reader:
        carrier_hz, samp_rate = self.config.carrier_hz, self.config.samp_rate
        sent_hz = carrier_hz and carrier_hz + MarkedPilot(self.peer, samp_rate).shift_hz
        return Reader(self._cycle_s, self.block_s, sent_hz)

    def _changed(self, change: _native.Change, timeline: _native.Timeline) -> None:
        """Follows a retune, but only of a given carrier, since the peer may not know its own."""
        if change.retuned and self.config.carrier_hz:
            settings = {**self._settings, "carrier_hz": timeline.carrier_hz}
            if not len(timeline.tuned(self.config).response):
                settings["calibration"] = None
            self._settings = settings
            self._receiver = NodeReceiver(self.node, self.config.samp_rate, settings)
            self.config = self._receiver.config
            self._reader = self._new_reader()
            self._own.clear()
            self._waiting.clear()

    def process(self, samples: ComplexArray, place: _native.BlockPlace) -> Reading | None:
        """Measures one interval, and returns the reading to send to the peer."""
        heard, self.now_s = self._receiver.receive(samples, place), place.centre_s
        self._blocks_without += 1
        # Frame numbers come round again, so nothing may be kept for a whole cycle.
        for kept, age_s in (self._own, self.memory_s), (self._waiting, 2 * self.memory_s):
            while kept and kept[0][0] < self.now_s - age_s:
                kept.popleft()
        if isinstance(heard, str):
            self._reader.interrupt()
            self._trouble = heard
            return None
        if self._trouble.endswith("not_heard"):  # the pilot may have begun within this interval
            self._trouble = "gap"
            return None
        if reading := self._reader.read(*heard):
            self._own.append((self.now_s, reading))
            ranges = (self._range(self.now_s, reading, theirs) for _, theirs in self._waiting)
            self._found += filter(None, ranges)
        self._trouble = "peer_silent" if reading else "gap"
        return reading

    def pair(self, theirs: Reading) -> None:
        ranges = (self._range(*ours, theirs) for ours in reversed(self._own))
        if found := next(filter(None, ranges), None):
            self._found.append(found)
        else:
            self._waiting.append((self.now_s, theirs))

    def _range(self, time_s: float, ours: Reading, theirs: Reading) -> Range | None:
        """The range, if the frame that the peer heard left us since the interval before `ours`."""
        since_s = wrapped(theirs.own_s - theirs.lag_s - ours.own_s, self._cycle_s)
        if not -self.block_s < since_s <= 0:
            return None
        lag_s = ours.lag_s + ours.lag_rate * since_s
        trip_s = wrapped(lag_s + theirs.lag_s, self._cycle_s) / (1 - ours.lag_rate)
        if abs(trip_s) > _LONGEST_FRAMES * self._frame_s:
            return None
        # What a straight line between two intervals misses: a bend, and the oscillators' wander.
        wander = _WANDER * math.sqrt(self.block_s) / 2
        bend_s = (abs(ours.shift_rate) * self.block_s + wander) * self.block_s / 8
        ratios = 1 - ours.lag_rate, 1 - theirs.lag_rate
        doubt = ours.lag_rate_bound + theirs.lag_rate_bound
        drift = math.sqrt(ratios[0] / ratios[1]) - 1
        if ours.shift is not None and theirs.shift is not None:
            ratios = 1 + ours.shift + ours.shift_rate * since_s, 1 + theirs.shift
            # The carriers give the drift more finely, if they run on the converters' oscillators.
            by_carriers = math.sqrt(ratios[0] / ratios[1]) - 1
            drift = by_carriers if abs(by_carriers - drift) < doubt else drift
            doubt = ours.shift_bound + theirs.shift_bound + 2 * wander
        bound_s = ours.lag_bound_s + theirs.lag_bound_s + bend_s
        offset_s = trip_s / 2 - lag_s - ours.lag_rate * trip_s / 2
        return {
            **no_range(0, time_s + since_s, None),
            "range_m": SPEED_OF_LIGHT_MPS * trip_s / 2,
            "range_bound_m": SPEED_OF_LIGHT_MPS * bound_s / 2,
            "velocity_mps": SPEED_OF_LIGHT_MPS * (1 - math.sqrt(ratios[0] * ratios[1])),
            "velocity_bound_mps": SPEED_OF_LIGHT_MPS * doubt / 2,
            "clock_offset_s": wrapped(offset_s, self._cycle_s),
            "clock_drift": drift,
            "flags": list(dict.fromkeys(ours.flags + theirs.flags)),
        }

    def results(self, refused: bool = False) -> Iterator[Range]:
        """The new ranges in order of time; after some intervals without one, the reason why."""
        found, self._found = sorted(self._found, key=lambda each: each["time_s"]), []
        for record in found:
            if record["time_s"] > self._reported_s:
                self._reported_s, self._blocks_without = record["time_s"], 0
                yield self._numbered(record)
        if self._blocks_without > _PATIENCE_BLOCKS:
            self._blocks_without = _PATIENCE_BLOCKS  # one for each interval from here on
            reason = "peer_settings" if refused else self._trouble
            yield self._numbered(no_range(0, self.now_s, reason))

    def _numbered(self, record: Range) -> Range:
        self._index += 1
        return {**record, "index": self._index - 1}
