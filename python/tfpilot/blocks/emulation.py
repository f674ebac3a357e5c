# SPDX-License-Identifier: GPL-3.0-or-later
"""How a bench receiver works with the channel emulator that stands before its transmitter.

To zero, it switches the emulator out, measures the latency, takes the bare cable as the reference,
and switches the emulator in again. Knowing the latency, it can say when each change of the channel
arrives, and which truth belongs to which estimate.
"""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from .. import _native
from ..core.common import warn
from ..core.records import Estimate, Truth, known
from ..receiver.latency import LatencySearch, amplitude_changes
from ..results.scoring import TruthLog, carried_to

_GUARD = 2048  # samples either side of a change, for the latency's error and the filters' tails
_LEAST_STEP = 0.1  # samples; the receiver lets a smaller jump pass
_CABLE_INTERVALS = 5
_DRIFT_S = 2.0  # after a zero, the receiver refines the clocks' drift for this long
_SEARCHED_INTERVALS = 16
_BUFFERED = 1 << 23  # samples that pass while the three commands of a zeroing take effect


def _leading_path(truth: Truth, time_s: float) -> tuple[float, float]:
    """The delay and its rate: the line of sight's, or without one the strongest path's."""
    if (delay_s := carried_to(truth, time_s)["delay_s"]) is not None:
        return delay_s, truth["delay_rate"]
    paths = truth.get("paths")
    return float(paths["delay_s"][np.abs(paths["gain"]).argmax()]) if paths else 0.0, 0.0


class _Zeroing:
    """What is known so far of one attempt. Times are the receiver's."""

    def __init__(self, cable_delay_s: float, hidden_until_s: float) -> None:
        self.cable_delay_s, self.hidden_until_s = cable_delay_s, hidden_until_s
        self.search: LatencySearch | None = None
        self.searched = 0
        self.hold_s = np.inf  # how long the bare cable is to last, until its end is asked for
        self.cable_from_s = self.cable_until_s = np.inf
        self.snrs_db: list[float] = []  # of the intervals that made the zero


class Emulation:
    """The receiver's side of the work with one emulator, to which `send` sends a command.

    Attributes:
        due: the events for the receiver, each with the index of the sample that it goes before.
        cable_snr_db: the integrated SNR on the bare cable, at the last zero.
    """

    def __init__(self, samp_rate: float, send: Callable[[Mapping[str, object]], None]) -> None:
        self._samp_rate, self._send = samp_rate, send
        self.due: deque[tuple[int, _native.Adjustment | _native.Zero]] = deque()
        self.cable_snr_db: float | None = None
        self._truths = TruthLog()
        self._latest: Truth | None = None
        self._zeroing: _Zeroing | None = None
        self._start_s: float | None = None  # when the emulator's first sample would have arrived
        self._drift = 0.0  # of the latency, between two clocks
        self._origin_s = 0.0  # the zeroed receiver's delay minus the emulator's

    @property
    def is_zeroing(self) -> bool:
        return self._zeroing is not None

    def zero(self, cable_delay_s: float, now_s: float, interval_s: float) -> None:
        patience_s = _BUFFERED / self._samp_rate + _DRIFT_S + _SEARCHED_INTERVALS * interval_s
        self._attempt(_Zeroing(cable_delay_s, now_s + patience_s))

    def _attempt(self, zeroing: _Zeroing) -> None:
        self._zeroing, self._start_s = zeroing, None
        self.due.clear()
        self._send({"bypass": "marked"})

    def add_truth(self, truth: Truth) -> None:
        self._truths.add(truth)
        before, self._latest = self._latest, truth
        if before and self._start_s is not None:
            arrival_s = self._start_s + truth["time_s"] / (1 - self._drift)
            self._announce(before, truth, round(arrival_s * self._samp_rate))
            if self._zeroing:
                self._hold_cable(self._zeroing, truth, arrival_s)

    def _announce(self, before: Truth, truth: Truth, arrival: int) -> None:
        if before["bypass"] == truth["bypass"] != "off":
            return
        (old_s, old_rate), (new_s, new_rate) = (
            _leading_path(each, truth["time_s"]) for each in (before, truth)
        )
        jumps = abs(new_s - old_s) * self._samp_rate > _LEAST_STEP  # as a table of paths may
        if jumps or before["changed_s"] != truth["changed_s"]:
            lasts_s = 2 * _GUARD / self._samp_rate
            change = _native.Adjustment(lasts_s, new_s - old_s, new_rate - old_rate)
            self.due.append((arrival - _GUARD, change))

    def _hold_cable(self, zeroing: _Zeroing, truth: Truth, arrival_s: float) -> None:
        if truth["bypass"] == "plain" and zeroing.cable_from_s == np.inf:
            zeroing.cable_from_s = arrival_s
            self._origin_s = zeroing.cable_delay_s - known(truth["delay_s"])
            self.due.append(
                (round(arrival_s * self._samp_rate), _native.Zero(zeroing.cable_delay_s))
            )
        elif truth["bypass"] == "plain" and arrival_s > zeroing.cable_from_s + zeroing.hold_s:
            zeroing.hold_s = np.inf
            self._send({"bypass": "off"})
        elif truth["bypass"] == "off" and zeroing.cable_from_s < np.inf:
            zeroing.cable_until_s = min(zeroing.cable_until_s, arrival_s)

    def truth_for(
        self, record: Estimate, kernel: _native.Receiver, config: _native.estimator_config
    ) -> Truth:
        """The truth for the kernel's latest estimate. Like the estimate, it counts from the zero.

        Its `bypass` is "off" unless the estimate is only a step in the zeroing.
        """
        time_s, interval_s = record["time_s"], kernel.block_length() / self._samp_rate
        if self._zeroing:
            self._go_on_zeroing(self._zeroing, record, kernel, config)
        truth: Truth = {
            "sample_index": round(time_s * self._samp_rate),
            "time_s": time_s,
            "valid_s": interval_s,
            "delay_s": None,
            "doppler_hz": None,
            "delay_rate": 0.0,
            "doppler_rate_hz_s": 0.0,
            "bypass": "off",
        }
        if self._zeroing and time_s < self._zeroing.hidden_until_s:
            truth["bypass"] = "plain"
        elif self._zeroing and record["detected"]:
            warn(
                "the emulator is still switched out, as the bare cable could not be zeroed; that "
                "takes a steady pilot and a second or more without lost samples"
            )
        elif not self._zeroing and self._start_s is not None:
            sent = self._truths.state_at((time_s - self._start_s) * (1 - self._drift))
            if sent and sent["delay_s"] is not None:
                truth["delay_s"] = sent["delay_s"] + self._origin_s
                truth["doppler_hz"] = sent["doppler_hz"]
                truth["delay_rate"] = sent["delay_rate"]
                truth["doppler_rate_hz_s"] = sent["doppler_rate_hz_s"]
        return truth

    def _go_on_zeroing(
        self,
        zeroing: _Zeroing,
        record: Estimate,
        kernel: _native.Receiver,
        config: _native.estimator_config,
    ) -> None:
        begins_s = record["time_s"] - kernel.block_length() / self._samp_rate / 2
        is_steady = record["detected"] and not {"gap", "outside_window"} & set(record["flags"])
        is_over = begins_s > zeroing.cable_until_s + _GUARD / self._samp_rate
        if self._start_s is None:
            if not is_steady or zeroing.searched == _SEARCHED_INTERVALS:
                zeroing.search, zeroing.searched = None, 0
            if is_steady:
                self._measure_latency(
                    zeroing, record, kernel, config, round(begins_s * self._samp_rate)
                )
        elif is_over and zeroing.snrs_db:
            self._zeroing, self.cable_snr_db = None, float(np.mean(zeroing.snrs_db))
        elif is_over or kernel.slipped():  # which changes the latency
            self._attempt(_Zeroing(zeroing.cable_delay_s, zeroing.hidden_until_s))
        elif is_steady and begins_s > zeroing.cable_from_s:
            zeroing.snrs_db.append(known(record["snr_db"]))

    def _measure_latency(
        self,
        zeroing: _Zeroing,
        record: Estimate,
        kernel: _native.Receiver,
        config: _native.estimator_config,
        first: int,
    ) -> None:
        samples, delay_shift_s, doppler_shift_hz, undone, strongest = kernel.conditioned()
        if not (self._latest and strongest):
            return
        rate = self._samp_rate
        delay = (strongest[0] - delay_shift_s) * rate
        doppler = (strongest[1] - doppler_shift_hz) / (1 - undone) / rate
        zeroing.search = zeroing.search or LatencySearch(first)
        zeroing.search.add(
            amplitude_changes(samples, np.array(config.reference), delay, doppler), first
        )
        zeroing.searched += 1
        sent = round((self._latest["time_s"] + self._latest["valid_s"]) * rate)
        if (latency := zeroing.search.latency(sent)) is None:
            return
        drift, drift_std = record["clock_drift"] or 0, record["clock_drift_std"] or 0
        self._drift = drift * (abs(drift) > 4 * drift_std)
        time_s = record["time_s"]
        self._start_s = time_s - (time_s - latency / rate) / (1 - self._drift)
        zeroing.hold_s = _CABLE_INTERVALS * len(samples) / rate + _DRIFT_S * bool(self._drift)
        self._send({"bypass": "plain"})
