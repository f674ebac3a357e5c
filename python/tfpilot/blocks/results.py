# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that take estimates: to keep, score, track or log them."""

import threading
from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING

import pmt

from ..core.messages import to_message
from ..core.records import Estimate, Fix, Range, Truth
from ..files.results.logs import EstimateLog
from ..results.scoring import TruthLog
from ..results.tracking import Track, TrackSettings
from .base import MessageBlock, MessageHub

if TYPE_CHECKING:
    from typing_extensions import Unpack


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
    """Adds a Kalman track to each estimate. Takes Track's arguments. Ports: `estimate` in, out."""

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
    """Sends one key of each estimate, fix or range as a pair, for Message Pair to Var.

    Unknown values are not sent, nor flagged estimates unless `flagged`. Ports: `estimate` in,
    `pair` out.
    """

    def __init__(self, key: str = "delay_s", flagged: bool = False) -> None:
        known = Estimate.__annotations__ | Fix.__annotations__ | Range.__annotations__
        if key not in known:
            raise ValueError(f"an estimate has no key {key!r}; choose from {', '.join(known)}")
        super().__init__("picker", "estimate", self._take, output="pair")
        self._key, self._flagged = key, flagged

    def _take(self, record: Estimate) -> None:
        if (value := record.get(self._key)) is not None and (
            self._flagged or not record.get("flags")
        ):
            self.message_port_pub(self._output, pmt.cons(pmt.intern(self._key), to_message(value)))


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
