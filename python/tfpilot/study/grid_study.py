# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's study: NMSE against κ over one lap, for each pilot and detector."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..pilots.pilot import PILOT_NAMES, zadoff_chu
from ..scenes.grid import GridChannelSettings
from . import candidates
from .base import Study, bootstrap_interval, numbers
from .candidates import PilotChoices, StudiedPilot
from .correlations import ambiguity_table, autocorrelation_table
from .grid_links import BaselineLink, GridLink
from .lap import Lap, delay_and_doppler
from .results import INTERVAL_KEYS, NMSE_KEYS, read_results
from .tables import Row
from .track_study import LEAST_SNAPSHOTS, TrackStudy

_OfMap = Callable[[ComplexArray], tuple[float, float]]
_OfSignals = Callable[[ComplexArray, ComplexArray, ComplexArray], tuple[float, float]]
GridDetector = str | _OfMap | _OfSignals

_OF_SNAPSHOTS = ("peak", "los")
DETECTORS = (*_OF_SNAPSHOTS, "track")
KAPPAS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 1.0)
PAPER_ALPHA = 5e-6
_FIGURE_SIZE = 17  # the paper's L in Fig. 1, and its M and N in Fig. 2


def _takes_signals(detector: GridDetector) -> bool:
    assert callable(detector)
    parameters = inspect.signature(detector).parameters.values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) == 3


@dataclass(kw_only=True)
class GridStudy(Study):
    """The paper's experiment, for `run_study`: the NMSE over one lap of its circle.

    Trial i is one snapshot, at (i + ½)/trials of the lap. Every pilot, detector, κ and SNR is tried
    on the same random draws. Besides these fields it takes `trials` (500) and `seed` (0).

    Args:
        snrs_db: each is the SNR of one of the pilot's symbols.
        pilots: our names, files, matrices or Pilots. The tables name a file by its stem, and a
            dictionary gives each a name of your own.
        detectors: "peak", "los", "track", or a function f(q) or f(q, y, x) of the paper's complex
            matrices. It returns a row and a column of Q, which may have fractions. "track" follows
            the estimates of "los" with the first pilot, if there are at least 100 trials.
        power_model: "paper" compares the line of sight with one cell of scatter, "total" with all.
        alpha, beta: the twist, and the decay of the power-delay profile in 1/s.
        subcarriers, symbols, length: M, N and L of the built-in pilots; by default the paper's.
    """

    kappas: Sequence[float] = KAPPAS
    snrs_db: Sequence[float] = (-5.0, 0.0, 5.0)
    pilots: PilotChoices = PILOT_NAMES
    detectors: Sequence[GridDetector] | Mapping[str, GridDetector] = DETECTORS
    power_model: Literal["total", "paper"] = "paper"
    alpha: float = PAPER_ALPHA
    beta: float = 2e4
    subcarriers: int | None = None
    symbols: int | None = None
    length: int | None = None

    domain = "grid"
    tables = ("nmse_intervals", "nmse")
    figures = ("ambiguity", "autocorrelations", "nmse", "comparison")
    further_files = ("track.csv", "track-settings.json")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.kappas, self.snrs_db = numbers("kappas", self.kappas), numbers("snrs_db", self.snrs_db)
        channel: GridChannelSettings = {"power_model": self.power_model, "beta": self.beta}
        self._lap = Lap(self.trials, self.alpha, channel | {"seed": self.seed})
        chosen = candidates.studied_detectors(self.detectors, DETECTORS, self.domain)
        self._is_tracked = chosen.pop("track", None) is not None
        self._detectors = chosen or {"peak": "peak"}
        shape = candidates.pilot_shape(self.subcarriers, self.symbols, self.length)
        baseline = candidates.built_in_pilot("zc", {"length": self.length or _FIGURE_SIZE})
        self._pilots = [
            each._replace(pilot=baseline) if each.built_in == "zc" else each
            for each in candidates.studied_pilots(self.pilots, shape)
        ]
        # The channel is tried with a pilot that fits, so that no other is blamed for its settings.
        link = self._link(StudiedPilot("", candidates.built_in_pilot("separable", {}), ""))
        for kappa, snr_db in itertools.product(self.kappas, self.snrs_db):
            link.set_channel(kappa, snr_db)
        for each in self._pilots:
            with candidates.naming_the_pilot(each.name):
                self._link(each)
        # A user's detector is tried now, with every pilot, and not first on some worker.
        has_own = any(map(callable, self._detectors.values()))
        self._first_trial = self.run(range(1))[0] if has_own else None
        if self._is_tracked and self.detectors is not DETECTORS and not self.companions():
            raise ValueError(
                f"the detector 'track' needs at least {LEAST_SNAPSHOTS} trials, which are its "
                "snapshots of the lap, and a pilot other than the baseline zc"
            )

    def settings(self) -> dict[str, object]:
        return super().settings() | {
            "pilots": [each.described() for each in self._pilots],
            "detectors": [
                candidates.described_detector(name, detector, self._first_trial)
                for name, detector in self._detectors.items()
            ]
            + ["track"] * self._is_tracked,
        }

    def caption(self) -> str:
        sizes = dict.fromkeys(each.pilot.matrix.size for each in self._pilots)
        offsets = ", ".join(f"{10 * math.log10(size):.1f} dB for MN = {size}" for size in sizes)
        return (
            "The SNR is that of one pilot symbol, so the noise has the variance 1/(SNR·MN). The "
            f"paper prints 1/SNR; by that definition the SNRs here are higher, by {offsets}. "
            f"The lap has {self.trials} snapshots, with α = {self.alpha:g}, β = {self.beta:g}/s "
            f"and the power model '{self.power_model}'."
        )

    def companions(self) -> list[Study]:
        on_grid = [each for each in self._pilots if each.built_in != "zc"]
        if not (self._is_tracked and on_grid and self.trials >= LEAST_SNAPSHOTS):
            return []
        points = list(itertools.product(self.kappas, self.snrs_db))
        return [TrackStudy(lap=self._lap, studied=on_grid[0], points=points, of=self.settings())]

    def _link(self, studied: StudiedPilot) -> GridLink | BaselineLink:
        kind = BaselineLink if studied.built_in == "zc" else GridLink
        return kind(studied.pilot, self._lap.grid, self._lap.channel)

    def _decide(self, link: GridLink | BaselineLink, frame: int) -> list[tuple[float, float]]:
        """Each detector's (row, column) in one snapshot."""
        y = link.receive(frame)
        cells: dict[str, tuple[float, float]] = dict(
            zip(_OF_SNAPSHOTS, link.decide(y), strict=True)
        )
        for name, detector in self._detectors.items():
            if not callable(detector):
                continue
            q = link.filter(y)  # anew for each, since a detector may change it
            rows, columns = q.shape
            if _takes_signals(detector):
                answer = cast(_OfSignals, detector)(q, y.copy(), link.x.copy())
            else:
                answer = cast(_OfMap, detector)(q)
            expected = f"a row and a column of the {rows}×{columns} map"
            row, k = cells[name] = candidates.checked_answer(name, answer, expected)
            if not (-1 <= row <= rows and -1 <= k <= columns):
                raise ValueError(
                    f"the detector '{name}' returned {row, k}, which is not {expected}"
                )
        return [cells[name] for name in self._detectors]

    def run(self, trials: range) -> FloatArray:
        """(delay, Doppler) as [trial, pilot, detector, κ, SNR]."""
        axes = trials, self._pilots, self._detectors, self.kappas, self.snrs_db
        cells = np.zeros((*map(len, axes), 2))
        for p, link in enumerate(map(self._link, self._pilots)):
            for k, s in np.ndindex(cells.shape[3:5]):
                link.set_channel(self.kappas[k], self.snrs_db[s])
                cells[:, p, :, k, s] = [self._decide(link, frame) for frame in trials]
        return delay_and_doppler(cells)

    def score(self, estimates: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """NMSE as [pilot, detector, κ, SNR, quantity], its 95% bootstrap interval, the floor."""
        truths = self._lap.truths()
        errors = (estimates - truths[:, None, None, None, None]) ** 2 / np.sum(truths**2, axis=0)
        interval = bootstrap_interval(lambda chosen: chosen.sum(axis=0), errors, self.seed)
        return errors.sum(axis=0), interval, self._lap.floor()

    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        nmse, (low, high), floor = self.score(results)
        intervals, plain, detectors = [], [], list(self._detectors)
        for at in np.ndindex(nmse.shape[:-1]):
            point: Row = {
                "pilot": self._pilots[at[0]].name,
                "detector": detectors[at[1]],
                "kappa": self.kappas[at[2]],
                "snr_db": self.snrs_db[at[3]],
                "trials": self.trials,
            }
            ends = np.concatenate([low[at], high[at], floor]).tolist()
            intervals.append(point | dict(zip(INTERVAL_KEYS, ends, strict=True)))
            plain.append(point | dict(zip(NMSE_KEYS, nmse[at].tolist(), strict=True)))
        return {"nmse_intervals": intervals, "nmse": plain}

    def derived_tables(self, folder: Path) -> Iterator[tuple[str, list[Row]]]:
        yield "ambiguity", ambiguity_table(zadoff_chu(self.length or _FIGURE_SIZE))
        # The paper's two pilots have odd sizes only, though a study of zc may have any.
        m, n = ((size or _FIGURE_SIZE) | 1 for size in (self.subcarriers, self.symbols))
        shown = {
            name: candidates.built_in_pilot(name, {"subcarriers": max(m, 3), "symbols": max(n, 3)})
            for name in ("separable", "stacked")
        }
        shown |= {each.name: each.pilot for each in self._pilots if not each.built_in}
        # At the grid's own α the twist cannot be seen, so the figure takes a larger one.
        alpha = None if self.alpha == PAPER_ALPHA else self.alpha
        yield "autocorrelations", autocorrelation_table(shown, alpha)
        tables = ["nmse.csv", *("track.csv" for _ in self.companions())]
        yield "comparison", [row for name in tables for row in read_results(folder / name)[1]]
