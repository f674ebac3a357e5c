# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that take estimates: to keep, score, track or log them."""

import threading
from collections import deque
from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING

import pmt

from .._native import vector_of
from ..core.common import require_count
from ..core.messages import to_message
from ..core.records import Estimate, Fix, Range, Truth, reported_path
from ..files.results.logs import EstimateLog
from ..results.scoring import TruthLog
from ..results.tracking import Track, TrackSettings
from .base import MessageBlock, MessageHub

if TYPE_CHECKING:
    from typing_extensions import Unpack

_PDU = pmt.intern("pdu")
_PATH_KEYS = "power_db", "phase_rad"


class collector(MessageBlock):
    """Keeps the messages to its `estimate` port in `records`, or gives them to a callback."""

    def __init__(self, callback: Callable[[Estimate], object] | None = None) -> None:
        records: list[Estimate] = []
        super().__init__("collector", "estimate", callback or records.append)
        self.records = records


class scorer(MessageHub):
    """Adds `true_delay_s` and `true_doppler_hz`. Ports: `estimate`, `truth` in; `estimate` out."""

    def __init__(self) -> None:
        estimates = MessageBlock("scorer", "estimate", self._take_estimate, output="estimate")
        truths = MessageBlock("truth_log", "truth", self._take_truth)
        super().__init__(
            "scorer", {"estimate": estimates, "truth": truths}, ("estimate", "estimate")
        )
        self._publish = estimates.publish
        self._truths = TruthLog()
        self._arrived = threading.Condition()
        self._truth_is_missing = False

    def _take_truth(self, truth: Truth) -> None:
        with self._arrived:
            self._truths.add(truth)
            self._arrived.notify()

    def _take_estimate(self, record: Estimate) -> None:
        # The truth left the channel before the samples did, but has a thread of its own.
        patience_s = 0 if self._truth_is_missing else 5
        with self._arrived:
            truth = self._arrived.wait_for(lambda: self._truths.at(record["time_s"]), patience_s)
        self._truth_is_missing = truth is None
        delay, doppler = truth or (None, None)
        self._publish({**record, "true_delay_s": delay, "true_doppler_hz": doppler})


class tracker(MessageBlock):
    """Adds a track to each estimate. Takes Track's arguments. Ports: `estimate` in, out."""

    def __init__(
        self,
        carrier_hz: float | None = None,
        frame_s: float | None = None,
        **settings: "Unpack[TrackSettings]",
    ) -> None:
        track = Track(carrier_hz, frame_s, **settings)
        super().__init__("tracker", "estimate", self._take, output="estimate")
        self.track = track

    def _take(self, record: Estimate) -> None:
        self.publish({**record, **self.track.update(record)})


class picker(MessageBlock):
    """Sends one key of each estimate, fix or range to stock blocks.

    `pair` suits Message Pair to Var. `pdu` has the last `history` numbers as floats, oldest first,
    for a QT GUI Time Sink of the type Float Message. The keys `power_db` and `phase_rad` are the
    reported path's. Unknown values are not sent, nor flagged estimates unless `flagged`.
    Ports: `estimate` in; `pair` and `pdu` out.
    """

    def __init__(self, key: str = "delay_s", flagged: bool = False, history: int = 200) -> None:
        known = [
            *Estimate.__annotations__ | Fix.__annotations__ | Range.__annotations__,
            *_PATH_KEYS,
        ]
        if key not in known:
            raise ValueError(f"an estimate has no key {key!r}; choose from {', '.join(known)}")
        require_count("history", history, 2, 1 << 20)
        super().__init__("picker", "estimate", self._take, output="pair")
        self.message_port_register_out(_PDU)
        self._latest: deque[float] = deque(maxlen=history)
        self._key, self._flagged, self._history = key, flagged, history

    def _take(self, record: Estimate) -> None:
        is_of_path = self._key in _PATH_KEYS and record.get("paths")
        value = (reported_path(record) if is_of_path else record).get(self._key)
        if value is None or (record.get("flags") and not self._flagged):
            return
        self.message_port_pub(self._output, pmt.cons(pmt.intern(self._key), to_message(value)))
        if isinstance(value, int | float):
            # The first value fills the history, so that a plot's time axis stands still.
            self._latest.extend([value] * (1 if self._latest else self._history))
            self.message_port_pub(_PDU, pmt.cons(pmt.make_dict(), vector_of(list(self._latest))))


class logger(MessageBlock):
    """Writes the estimates as the file's ending says: .csv, .tsv, .jsonl, .mat or .npz.

    `if_exists` is "fail", "overwrite", or "number" to take the next free name.
    """

    def __init__(self, path: str | PathLike[str], if_exists: str = "fail") -> None:
        log = EstimateLog(path, if_exists)
        super().__init__("logger", "estimate", log.write)
        self.path, self._log = log.path, log

    def stop(self) -> bool:
        with self.guard():
            self._log.flush()
        return True
