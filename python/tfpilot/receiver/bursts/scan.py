# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlates a stream with a reference, and cuts out the places that may hold a burst."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import _native
from ...core.common import ComplexArray, FloatArray
from ...core.lazy import fft
from ...core.levels import levelled
from .. import bands
from .fit import BurstFit
from .pieces import Piece

TRIED_SAMPLES = 1 << 20
"""Among many bursts, `pfa` is the chance of a false one in this many samples."""
_SPACING = 0.9  # of the reference's length; bursts that overlap by more count as one
_LENIENT = 0.8  # of the threshold, which the fit then applies in full
_FAINT, _CLUSTER_CELLS = 0.6, 16  # the same for a cluster's best path, and the cluster's reach
_CUT_OFF = 0.25  # of a burst may lie past the end of the samples
_NOISE_HOLDS = 16  # chunks, after which the noise's spectrum is measured again


@dataclass(frozen=True)
class Candidate:
    """A possible burst: its first sample, its normalised correlation, and its relative power."""

    column: int
    score: float
    power: float
    is_over_threshold: bool


class BurstScan:
    """Finds candidates by the normalised correlation, which is called their *score*.

    The correlation is divided by the energy under the reference. A weak burst thus counts as much
    as a strong one, and the data after a strong preamble does not pass for a burst.

    Columns and samples count from the stream's first.

    Attributes:
        tried: the columns that were searched so far.
        saw_fault: whether any sample so far was not finite.
    """

    def __init__(self, fit: BurstFit) -> None:
        self._length, self._spacing = fit.length, max(1, int(_SPACING * fit.length))
        self._size = 1 << max(14, (4 * fit.length - 1).bit_length())
        if fit.is_long:
            self._size = fft.next_fast_len(2 * fit.length, real=True)
        self._fit, self.tried, self.saw_fault = fit, 0, False
        self._correlator = _native.BurstCorrelator(fit.config_in_band, self._size)
        self.begin(fit, 0)

    def begin(self, fit: BurstFit, first: int) -> None:
        """Starts again at this sample, after a break in the stream."""
        if fit is not self._fit:
            self._correlator = _native.BurstCorrelator(fit.config_in_band, self._size)
        self._fit, config, rate = fit, fit.config, fit.config.samp_rate
        rows = 2 * config.max_doppler_hz / self._correlator.row_hz + 1
        self._exponent = float(np.log(rows * TRIED_SAMPLES / config.pfa))
        self._wanted = (
            max(first, int(np.floor(config.min_delay_s * rate))),
            np.inf if config.max_delay_s is None else np.ceil(config.max_delay_s * rate) + 1,
        )
        self._first = self._end = self._judged = first
        # The samples, the scores and the energies all begin at the same place.
        self._start, self._samples = first, np.zeros(0, np.complex64)
        self._scores, self._energies = np.zeros(0, np.float32), np.zeros(0)
        self._waiting: list[ComplexArray] = []
        self._whitening: FloatArray | None = None
        self._chunks = 0

    @property
    def count(self) -> int:
        return self._end - self._first

    @property
    def _scored(self) -> int:
        return self._start + len(self._scores)

    def _between(self, first: int, end: int) -> ComplexArray:
        """A copy, with zeros where the run has no samples."""
        cut = np.zeros(end - first, np.complex64)
        there = self._samples[max(0, first - self._start) : max(0, end - self._start)]
        cut[max(0, self._start - first) :][: len(there)] = there
        return cut

    def _score_chunk(self) -> None:
        chunk = self._samples[len(self._scores) :][: self._size]
        if len(chunk) < self._size or not np.isfinite(np.vdot(chunk, chunk)):
            chunk = self._between(self._scored, self._scored + self._size)
            self.saw_fault |= bool(_native.blank_faults(chunk))
        gain, is_due = 1.0, self._chunks % _NOISE_HOLDS == 0
        self._chunks += 1
        if is_due or self._whitening is not None:
            chunk, gain = levelled(chunk)
        self._correlator.load(chunk)
        if is_due:  # the correlator has removed any tones, so they do not count as noise
            gains = self._fit.scan_gains(self._correlator.conditioned())
            self._whitening = None if gains is None else bands.regridded(gains, self._size)
        if self._whitening is not None:
            self._correlator.filter(self._whitening)
        scores, energies = self._correlator.scores()
        self._scores = np.concatenate([self._scores, scores])
        self._energies = np.concatenate([self._energies, energies / gain**2])

    def _candidate(self, at: int, is_over: bool = False) -> Candidate:
        score = float(self._scores[at])
        return Candidate(self._start + at, score, score * float(self._energies[at]), is_over)

    def _over_threshold(self, scores: FloatArray) -> np.ndarray:
        """Many paths share a burst's score, so a cluster that is high together counts too."""
        # A short reference's score cannot exceed its length, and noise seldom comes near that.
        least = _LENIENT * self._length * -np.expm1(-self._exponent / self._length)
        over = np.flatnonzero(scores > _FAINT * least)
        before, after = np.maximum(over - 1, 0), np.minimum(over + 1, len(scores) - 1)
        over = over[scores[over] >= np.maximum(scores[before], scores[after])]
        width = int(_CLUSTER_CELLS * self._fit.cell)
        usual = scores[:: 1 + len(scores) // 256].mean() if len(over) else 0
        kept = scores[over] > least
        for i in np.flatnonzero(~kept):
            around = scores[max(0, over[i] - width) : over[i] + width]
            kept[i] = around.sum() - usual * len(around) > 3 * least * self._fit.cell
        return over[kept]

    def _judge(self, end: int, with_best: bool) -> Iterator[Candidate]:
        """The candidates before column `end`; `with_best` adds the best, whatever its score."""
        low, high = (int(min(column, 2**62)) - self._start for column in self._wanted)
        high = min(high, self._end - self._start - int((1 - _CUT_OFF) * self._length) + 1)
        first, last = max(low, self._judged - self._start), min(high, end - self._start)
        self._judged = max(self._judged, end)
        if first >= last:
            return
        self.tried += last - first
        scores = self._scores[first:last]
        over = first + self._over_threshold(scores)
        while len(over):
            near = over[: np.searchsorted(over, over[0] + self._spacing, "right")]
            at = int(near[self._scores[near].argmax()])
            since = max(low, at - self._spacing)
            if since + self._scores[since : min(high, at + self._spacing + 1)].argmax() == at:
                yield self._candidate(at, True)
            over = over[np.searchsorted(over, at, "right") :] if at > over[0] else over[len(near) :]
        if with_best:
            powers = scores * self._energies[first:last]
            yield from (self._candidate(first + int(each.argmax())) for each in (scores, powers))

    def _forget(self) -> None:
        if (count := self._judged - self._fit.size - self._start) > 0:
            self._samples, self._start = self._samples[count:], self._start + count
            self._scores, self._energies = self._scores[count:], self._energies[count:]

    def _gather(self) -> None:
        self._samples, self._waiting = np.concatenate([self._samples, *self._waiting]), []

    def write(self, samples: ComplexArray, with_best: bool = False) -> Iterator[Candidate]:
        """Yields candidates. Call cut() on each before the next, as old samples are dropped."""
        for at in range(0, len(samples), self._size):
            self._waiting.append(part := np.array(samples[at : at + self._size], np.complex64))
            self._end += len(part)
            while self._end >= self._scored + self._size:
                self._gather()
                self._score_chunk()
                yield from self._judge(self._scored - self._fit.margin - self._spacing, with_best)
                self._forget()

    def finish(self, with_best: bool = False) -> Iterator[Candidate]:
        self._gather()
        while self._scored <= self._end - int((1 - _CUT_OFF) * self._length):
            self._score_chunk()
        yield from self._judge(self._scored, with_best)

    def _reach(self, column: int, step: int) -> int:
        """How far the piece may extend in one direction before it meets a much louder signal."""
        energies = self._energies[column - self._start :: step][: self._fit.margin + 1]
        louder = np.flatnonzero(energies > 4 * energies[0])
        return max(0, int(louder[0]) - 1) if len(louder) else self._fit.margin

    def cut(self, column: int) -> Piece:
        margin, start = self._fit.margin, column - self._fit.margin
        ahead, behind = self._reach(column, -1), self._reach(column, 1)
        samples = np.zeros(self._fit.size, np.complex64)
        samples[margin - ahead : margin + self._length + behind] = self._between(
            column - ahead, column + self._length + behind
        )
        faults = _native.blank_faults(samples)
        slack = int(_CUT_OFF * self._length)
        last = self._end - self._length + slack
        usable = max(column - ahead, self._first - slack), min(column + behind, last) + 1
        wanted = max(usable[0], self._wanted[0]), int(min(usable[1], self._wanted[1]))
        return Piece(
            samples,
            start,
            (wanted[0] - start, wanted[1] - start),
            (usable[0] - start, usable[1] - start),
            last - slack - start,
            faults,
            min(ahead, behind) < margin,
        )
