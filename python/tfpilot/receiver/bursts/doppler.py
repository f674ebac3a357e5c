# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a burst's Doppler within the window, and checks for likelier ones outside it."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _native
from ...core.common import DEVIATIONS, ComplexArray, FloatArray
from ...core.lazy import optimize
from .. import bands
from ..settings import with_reference
from .pieces import Columns
from .profile import PLAUSIBLE, DopplerProfile, Explanation, Hypothesis, turns

_NEAR_CELLS = 3  # of Doppler beyond the window, which are always searched
_MARGIN_CELLS = 0.25  # a signal so near the window is taken
_FAR_CELLS = 1 << 24  # the size of the wide search, which is made for each new Doppler
_MOST_RIVALS, _RIVAL_SAMPLES = 48, 1 << 18
_RIVAL_SHARE = 0.25  # of the highest row's peak; a cell may lose as much against its top
_ALIAS_SHARE = 0.4  # a Zadoff-Chu sequence has more than this within three cells of Doppler
_LIKELY = 3  # the lead in log-likelihood at which a rival is flagged
_SIGNIFICANT = 30  # times the noise floor; noise does not reach this among a million cells
_DISTORTION = 2e-3  # of the energy, by which a loudspeaker may favour another Doppler
_RESIDUE = 0.01  # of a signal's energy may be left when it is taken off
_MOST_INTERFERERS, _PARTING_ROUNDS = 2, 3
_FINEST_CELLS = 2e-4  # the profile's top is found no closer


@dataclass(eq=False)
class DopplerChoice:
    """The result of the search. Dopplers are in cycles a sample, and delays in samples.

    Attributes:
        reach, delay_reach: the distances to the furthest plausible Doppler, and to its delay.
        rows: the number of Dopplers that were tried.
        stands_out: whether the burst is strong enough to measure its Doppler's error and band.
        signal: the burst as it is explained at this Doppler, with that Doppler taken off, if known.
        interference: stronger signals outside the window, to be taken off the samples.
        unexplained: the highest peak that is left at other Dopplers, as a share of the energy.
        is_explained: whether there is next to no such peak.
        spread: by how much a path with all the energy could differ in Doppler, and leave no more.
        outside: a likelier Doppler outside the window. It `is_outside` if that is beyond doubt.
    """

    doppler: float
    signal: ComplexArray | None
    peak_delay: float
    floor: float = 0
    stands_out: bool = True
    rows: float = 1
    interference: ComplexArray | int = 0
    deviation: float = 0
    reach: float = 0
    delay_reach: float = 0
    unexplained: float = 0
    spread: float = 0
    has_alias: bool = False
    is_explained: bool = False
    has_other_dopplers: bool = False
    outside: float | None = None
    is_outside: bool = False


def _best(tried: list[Hypothesis]) -> Hypothesis:
    return max(tried, key=lambda each: each.energy)


class DopplerSearch:
    """Searches pieces that have as many samples as `spectrum`, the reference's FFT, has bins.

    A *rival* is a Doppler outside the window that explains the samples better than any inside.
    """

    def __init__(
        self,
        config: _native.estimator_config,
        shape: ComplexArray,
        spectrum: ComplexArray,
        band: bands.Band | None,
        is_sound: bool,
    ) -> None:
        self._size = size = len(spectrum)
        centre = (config.doppler_center_hz + config.offset_hz) / config.samp_rate
        reach = config.max_doppler_hz / config.samp_rate
        self._limits = centre - reach, centre + reach
        if band:  # wider, since the band's edges do not move with the Doppler as the signal's do
            more = reach + _NEAR_CELLS / len(shape) + (band[1] - band[0]) / 10
            gains = bands.band_gains((band[0] - more, band[1] + more))
            shape = bands.filtered_once(shape, gains)
            spectrum = spectrum * bands.regridded(gains, size).astype(np.float32)
        self._shape, self.profile = shape, DopplerProfile(shape, spectrum)
        self._distortion = _DISTORTION * is_sound
        self._most = min(_MOST_RIVALS, max(_RIVAL_SAMPLES // size, 4))
        self._validated: set[int] = set()
        self._step = 0.5 / len(shape)
        own = with_reference(config, shape)
        own.oversample, own.doppler_center_hz = 2, centre * config.samp_rate
        own.max_doppler_hz = config.max_doppler_hz
        self._correlator = _native.BurstCorrelator(own, size)
        self.has_ridge = self._has_ridge()

    def _rows(self, low: float, high: float, columns: Columns) -> tuple[FloatArray, FloatArray]:
        """The Dopplers that cover a range, and the peak energy of each in the loaded piece."""
        rows = int(np.floor(low / self._step + 1e-6)), int(np.ceil(high / self._step - 1e-6)) + 1
        peaks = self._correlator.row_peaks(rows, columns)
        return np.arange(*rows) * self._step, peaks * len(self._shape)

    def _has_ridge(self) -> bool:
        """Whether the reference looks like itself at some other Doppler in or near the window."""
        cell, (low, high) = self.profile.doppler_cell, self._limits
        self._correlator.load(np.pad(self._shape, (0, self._size - len(self._shape))))
        furthest = high - low + _NEAR_CELLS * cell
        _, peaks = self._rows(cell + self._step / 2, furthest, (0, self._size))
        return bool(peaks.max() > _ALIAS_SHARE * np.vdot(self._shape, self._shape).real)

    def _highest(self, dopplers: FloatArray, peaks: FloatArray, least: float = 0) -> FloatArray:
        order = np.argsort(-peaks)[: self._most]
        return dopplers[order[peaks[order] >= max(least, _RIVAL_SHARE * peaks.max(initial=0))]]

    def _inside(self, piece: ComplexArray, columns: Columns) -> list[Hypothesis]:
        low, high = self._limits
        if low == high:
            return self.profile.weigh(piece, np.array([low]), columns)
        dopplers = self._highest(*self._rows(low, high, columns))
        if len(dopplers) > 4:  # a filter may have moved a ridge's peak far from the truth
            dopplers = np.r_[dopplers, np.linspace(low, high, min(9, self._most))]
        return self.profile.climb(piece, dopplers, columns, self._limits)

    def _middle_of_ridge(
        self, piece: ComplexArray, tried: list[Hypothesis], floor: float, columns: Columns
    ) -> Hypothesis | None:
        """The window's centre, if a ridge makes it about as likely as the best Doppler. Otherwise
        noise would choose the place on the ridge."""
        best, profile = _best(tried), self.profile
        if not self._apart(tried, best, floor):
            return None
        (middle,) = profile.weigh(piece, np.array([sum(self._limits) / 2]), columns)
        return middle if profile.lead(best, middle, floor) < _LIKELY else None

    def _apart(self, tried: list[Hypothesis], own: Hypothesis, floor: float) -> list[Hypothesis]:
        """The hypotheses that are still plausible, apart from those on the same peak as `own`."""
        best, least = _best(tried), self.profile.doppler_cell / 4
        others = (each for each in tried if abs(each.doppler - own.doppler) > least)
        return [each for each in others if self.profile.lead(best, each, floor) < PLAUSIBLE]

    def has_no_rival(self, doppler: float) -> bool:
        """Whether an earlier burst at this Doppler was searched widely and had no rival."""
        return round(doppler / self.profile.doppler_cell) in self._validated

    def _outside(
        self, piece: ComplexArray, own: Hypothesis, seen: Explanation, columns: Columns
    ) -> Hypothesis | None:
        """The best rival, if any. The slow search for far ones runs once for each Doppler."""
        (low, high), cell = self._limits, self.profile.doppler_cell
        reach = _NEAR_CELLS * cell
        if not self.has_no_rival(own.doppler):
            reach = max(
                reach, min(0.5 - (high - low) / 2, _FAR_CELLS / self._size / 2 * self._step)
            )
        dopplers, peaks = self._rows(low - reach, high + reach, columns)
        beyond = np.maximum(low - dopplers, dopplers - high)
        nominees = np.concatenate(
            [
                self._highest(dopplers[some], peaks[some], _RIVAL_SHARE * seen.peak)
                for some in ((beyond > 0) & (beyond <= _NEAR_CELLS * cell), beyond > 0)
            ]
        )
        tried = self.profile.climb(piece, nominees, columns) if len(nominees) else []
        rivals = [each for each in tried if not low <= each.doppler <= high]
        if rivals and _best(rivals).energy > (1 + self._distortion) * own.energy:
            return _best(rivals)
        if seen.peak > _SIGNIFICANT * seen.floor:
            self._validated.add(round(own.doppler / cell))
        return None

    def _measure(
        self,
        choice: DopplerChoice,
        piece: ComplexArray,
        best: Hypothesis,
        signal: ComplexArray,
        apart: list[Hypothesis],
        columns: Columns,
    ) -> None:
        """Fills in how far the Doppler may be off, and whether one Doppler serves all paths."""
        profile, (low, high) = self.profile, self._limits
        cell = profile.doppler_cell
        if low < high:
            choice.deviation = profile.deviation(piece, best, columns, choice.floor)
            reach = max((abs(h.doppler - best.doppler) + cell / 2 for h in apart), default=0)
            reach = max(reach, _FINEST_CELLS * cell, min(DEVIATIONS * choice.deviation, cell / 2))
            furthest = max(high - best.doppler, best.doppler - low, _MARGIN_CELLS * cell)
            choice.reach = min(reach, furthest)
            choice.has_alias = choice.reach > 2 * cell
            choice.delay_reach = max((abs(h.delay - best.delay) for h in apart), default=0)
        other = self._left_elsewhere(piece, best, signal, choice.floor, columns)
        choice.unexplained = max(DEVIATIONS * choice.floor, other) / best.energy
        choice.is_explained = other < _RESIDUE / 10 * best.energy
        choice.has_other_dopplers = low < high and not choice.is_explained

    def _left_elsewhere(
        self,
        piece: ComplexArray,
        own: Hypothesis,
        signal: ComplexArray,
        floor: float,
        columns: Columns,
    ) -> float:
        """The highest peak that a signal leaves at the window's other Dopplers, if any is real."""
        (low, high), cell = self._limits, self.profile.doppler_cell
        self._correlator.load(piece * turns(-own.doppler, self._size) - signal)
        first, last = min(low - own.doppler, 0), max(high - own.doppler, 0)
        dopplers, peaks = self._rows(first - cell / 2, last + cell / 2, columns)
        # Echoes beyond the filter are left too, and a ridge shows them at every Doppler.
        echoes, other = peaks[dopplers == 0][0], float(peaks[dopplers != 0].max())
        return other * (other > max(_SIGNIFICANT * floor, (3 if self.has_ridge else 1) * echoes))

    def _parted(self, piece: ComplexArray, rival: Hypothesis, wanted: Columns) -> ComplexArray:
        """The rival's signal, fitted jointly with the weaker signal inside the window."""
        profile, cell = self.profile, self.profile.doppler_cell
        self._correlator.load(rest := piece - profile.explain(piece, rival).signal)
        pair = _best(self._inside(rest, wanted)), rival

        def signals(moves: FloatArray) -> list[ComplexArray]:
            both = [0 * piece, 0 * piece]
            for i in [1, 0] * _PARTING_ROUNDS:
                moved = replace(pair[i], doppler=pair[i].doppler + (moves[i] - 1) * cell)
                both[i] = profile.explain(piece - both[1 - i], moved).signal
            return both

        def misfit(moves: FloatArray) -> FloatArray:
            return (piece - sum(signals(moves))).astype(complex).view(float)

        best = optimize.least_squares(misfit, [1, 1], bounds=(0, 2), diff_step=1e-3, max_nfev=12)
        return signals(best.x)[1]

    def conditioned(self, samples: ComplexArray) -> ComplexArray:
        """The samples without narrowband interference."""
        self._correlator.load(samples)
        return self._correlator.conditioned()

    def _likeliest(
        self, piece: ComplexArray, columns: Columns
    ) -> tuple[Hypothesis, Explanation, list[Hypothesis]]:
        """The best hypothesis in the window, its explanation, and all that were tried. That list is
        empty if the burst is too weak to compare them."""
        profile, tried = self.profile, self._inside(piece, columns)
        seen = profile.explain(piece, own := _best(tried))
        if not profile.stands_out(own, seen.floor):
            # The filter's many unknowns are too noisy then, and a single path decides.
            highest = self._highest(*self._rows(*self._limits, columns))[:1]
            (own,) = profile.weigh(piece, np.clip(highest, *self._limits), columns)
            return own, profile.explain(piece, own), []
        if middle := self._middle_of_ridge(piece, tried, seen.end_floor, columns):
            return middle, profile.explain(piece, middle), tried
        return own, seen, tried

    def _lead(self, piece: ComplexArray, rival: Hypothesis, own: Hypothesis) -> float:
        """The rival's lead in log-likelihood, or 0 unless it stands out of the other signals."""
        other = self.profile.explain(piece, rival)
        under = (piece - other.signal)[max(0, round(other.peak_delay)) :][: len(self._shape)]
        is_there = other.peak > _SIGNIFICANT * max(other.floor, np.mean(np.abs(under) ** 2))
        return self.profile.lead(rival, own, other.end_floor) if is_there else 0

    def _choose_once(
        self, piece: ComplexArray, wanted: Columns, usable: Columns
    ) -> tuple[DopplerChoice, Hypothesis, Hypothesis | None]:
        """The choice, the hypothesis behind it, and a rival if one is beyond doubt."""
        profile, (low, high) = self.profile, self._limits
        self._correlator.load(piece)
        own, seen, tried = self._likeliest(piece, wanted)
        rival = self._outside(piece, own, seen, usable)
        lead = self._lead(piece, rival, own) if rival else 0
        beyond = max(low - rival.doppler, rival.doppler - high) if rival else 0
        if rival and beyond < _MARGIN_CELLS * profile.doppler_cell:
            if lead > PLAUSIBLE:
                own, seen, tried = rival, profile.explain(piece, rival), [*tried, rival]
            rival = None
        signal = seen.signal * turns(-own.doppler, self._size)
        rows = (high - low) / self._step + 1
        choice = DopplerChoice(own.doppler, signal, seen.peak_delay, seen.floor, bool(tried), rows)
        if tried:
            self._measure(
                choice, piece, own, signal, self._apart(tried, own, seen.end_floor), wanted
            )
            choice.reach += abs(_best(tried).doppler - own.doppler)
        choice.reach = max(choice.reach, low - own.doppler, own.doppler - high)
        # Paths at other Dopplers can tip the scales between two aliases.
        tipping = choice.has_other_dopplers * min(choice.unexplained, 1) * own.energy / 4
        if rival and lead > _LIKELY and rival.energy > own.energy + tipping:
            choice.outside, choice.is_outside = rival.doppler, lead > PLAUSIBLE
        return choice, own, rival if choice.is_outside else None

    def choose(
        self, samples: ComplexArray, gains: FloatArray | None, wanted: Columns, usable: Columns
    ) -> DopplerChoice:
        """Searches through the filter `gains`, and removes transmitters outside the window."""

        def unfiltered(signal: ComplexArray) -> ComplexArray:
            return signal if gains is None else bands.filtered(signal, np.minimum(1 / gains, 1e3))

        whole = piece = samples if gains is None else bands.filtered(samples, gains)
        first, own, rival = self._choose_once(piece, wanted, usable)
        choice, loudest = first, 0.0
        # A rival may be another transmitter, such as a user on the next comb, with ours beneath.
        for _ in range(_MOST_INTERFERERS):
            if rival:
                piece = piece - self._parted(piece, rival, wanted)
                loudest = max(loudest, rival.energy)
                choice, own, rival = self._choose_once(piece, wanted, usable)
        if loudest and (rival or not choice.stands_out or own.energy < _RESIDUE * loudest):
            return first
        if loudest:  # what the two signals share is not parted in full
            choice.interference = unfiltered(whole - piece)
            choice.unexplained += _RESIDUE / 10 * loudest / own.energy
        if gains is not None and choice.signal is not None:
            turning = turns(own.doppler, self._size)
            choice.signal = unfiltered(choice.signal * turning) * turning.conj()
        choice.spread = float(np.sqrt(choice.unexplained)) * self.profile.doppler_cell
        return choice
