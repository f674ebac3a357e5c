# SPDX-License-Identifier: GPL-3.0-or-later
"""The bench receiver's consumer, which records and scores beside estimating."""

from collections.abc import Iterable

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.streams import Event
from ..files.recordings.writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.intervals import IntervalReceiver
from ..results.scoring import scored_on_bench
from .emulation import Emulation


class BenchStream(IntervalReceiver):
    """Records just what it takes, up to its last estimate, so that a replay gives the same.

    It gives None for an interval that is only a step in zeroing with an emulator.

    Attributes:
        changed_s, zeroed_s: the times at which the last adjustment ends, and of the last zero.
    """

    def __init__(self, config: _native.estimator_config, pilot: Pilot, count: int) -> None:
        super().__init__(config, pilot)
        self.writer: RecordingWriter | None = None
        self._config, self._count = config, count
        self._start(None)

    def _start(self, emulation: Emulation | None) -> None:
        self.emulation, self._timeline = emulation, _native.Timeline(self._config.samp_rate)
        self._given = 0
        self.changed_s = self.zeroed_s = 0.0

    def begin(self, emulation: Emulation | None) -> None:
        self.kernel.reset()
        self._start(emulation)
        if self.writer:
            self.writer.take(_native.Gap())
            self._interval_start = self.writer.capture()

    @property
    def finished(self) -> bool:
        return 0 < self._count <= self._given

    @property
    def time_s(self) -> float:
        """The time of the next sample."""
        return self._timeline.position / self._config.samp_rate

    def configure(self, config: _native.estimator_config) -> None:
        if config is not self._config:
            self.kernel.configure(config)
            self._config, self.changed_s = config, self.time_s

    def zero(self, request: _native.Zero) -> None:
        """With an emulator, the zero waits for the bare cable."""
        if self.emulation:
            interval_s = self.kernel.block_length() / self._config.samp_rate
            self.emulation.zero(request.cable_delay_s, self.time_s, interval_s)
        else:
            self.take(request)

    def take(self, event: Event) -> Iterable[Pmt]:
        self._timeline.take(event)
        if self.writer and not self.finished:
            self.writer.take(event)
        if isinstance(event, _native.Adjustment):
            self.changed_s = max(self.changed_s, self.time_s + event.duration_s)
        if isinstance(event, _native.Zero):  # whether or not the settings require one
            self.zeroed_s = self.time_s
            self.kernel.request_zero(event.cable_delay_s)
            return ()
        return super().take(event)

    def _push(self, samples: ComplexArray) -> int:
        if self.finished:
            return len(samples)
        due = self.emulation.due if self.emulation else None
        while due and due[0][0] <= self._timeline.position:
            self.take(due.popleft()[1])
        taken = self.kernel.push(samples[: due[0][0] - self._timeline.position] if due else samples)
        self._timeline.advance(taken)
        self._next_sample = samples[: int(not taken)].copy()
        if self.writer:
            self.writer.write(samples[:taken])
        return taken

    def _pull(self) -> Pmt:
        estimate = self.kernel.pull()
        if self.emulation:
            truth = self.emulation.truth_for(from_message(estimate), self.kernel, self._config)
            estimate = scored_on_bench(estimate, [truth])
            if self.writer:
                self.writer.add_truth(truth)
        self._given += estimate is not None
        if self.writer:
            if self.finished:  # if a gap alone filled the last interval, a replay needs a sample
                self.writer.write(self._next_sample)
            if self.kernel.slipped():
                self.writer.slipped(self._interval_start)
            self._interval_start = self.writer.capture()
        return estimate
