# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's study: NMSE against κ over one lap, for each pilot and detector."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from .. import _native
from ..core.common import FloatArray, TfpilotWarning, require_count
from ..core.configs import assign
from ..files.results.logs import csv_text
from ..pilots.pilot import PILOT_NAMES, Pilot, PilotShape, zadoff_chu
from ..receiver.settings import grid_estimator_config
from ..scenes.channel import k_factor_db_from_kappa
from ..scenes.grid import Grid, GridChannelSettings, grid_channel_config
from ..scenes.trajectories import Trajectory
from .runner import MAX_TRIALS

if TYPE_CHECKING:
    from typing_extensions import Unpack

DETECTORS = ("peak", "los")
KAPPAS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 1.0)
BASELINE_LENGTH = 17
_FIGURES = ("ambiguity", "autocorrelations", "nmse")
_Cells = tuple[tuple[int, int], tuple[int, int]]


def quiet_pilot(name: str, **shape: "Unpack[PilotShape]") -> Pilot:
    """That the paper's stacked pilot repeats roots is part of what is studied."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TfpilotWarning)
        return Pilot(name, **shape)


class GridLink:
    """A pilot on the grid, through the kernels that the blocks use."""

    def __init__(self, name: str, grid: Grid, **channel: "Unpack[GridChannelSettings]") -> None:
        self._pilot = quiet_pilot(name)
        self.config = grid_channel_config(self._pilot, grid, channel)
        self.channel = _native.GridChannel(self.config)
        self._estimator = _native.GridEstimator(grid_estimator_config(self._pilot, grid, {}))

    def decide(self, frame: int) -> _Cells:
        """The (row, column) that `peak` chooses, and that `los` does."""
        return self._estimator.decide(self.channel.process(self._pilot.matrix, frame))


class BaselineLink(GridLink):
    """One sequence in time, sampled at T: Doppler is a phase ramp, and A[l,k] the map."""

    def __init__(self, name: str, grid: Grid, **channel: "Unpack[GridChannelSettings]") -> None:
        self._sequence = zadoff_chu(BASELINE_LENGTH) / np.sqrt(BASELINE_LENGTH)
        self.config = grid_channel_config(Pilot(self._sequence), grid, channel)
        self.channel = _native.GridChannel(self.config)
        shape = _native.GridShape(self.config.grid)
        rows = np.arange(shape.rows) - shape.rows // 2
        ramps = np.exp(2j * np.pi * shape.alpha * np.outer(rows, np.arange(BASELINE_LENGTH)))
        self._shifted = ramps * self._sequence
        self._detector = _native.GridDetector(
            np.abs(np.correlate(self._sequence, self._sequence, "full")) ** 2
        )

    def decide(self, frame: int) -> _Cells:
        from_each_delay = self.channel.draw(frame).T @ self._shifted
        columns = len(from_each_delay)
        y = self.channel.noise(frame, BASELINE_LENGTH, columns + BASELINE_LENGTH - 1).astype(
            complex
        )
        for q in range(BASELINE_LENGTH):
            y[q : q + columns] += from_each_delay[:, q]
        surface = (
            self._shifted.conj() @ np.lib.stride_tricks.sliding_window_view(y, BASELINE_LENGTH).T
        )
        return self._detector.decide(surface.real**2 + surface.imag**2)


@dataclass(frozen=True)
class GridStudy:
    """Trial i lies at (i + ½)/trials of the lap. Every pilot, κ and SNR meets the same draws."""

    trials: int = 500
    kappas: Sequence[float] = KAPPAS
    snrs_db: Sequence[float] = (-5.0, 0.0, 5.0)
    pilots: Sequence[str] = PILOT_NAMES
    power_model: Literal["total", "paper"] = "paper"
    alpha: float = 5e-6
    seed: int = 0

    domain: ClassVar[str] = "grid"
    files: ClassVar[tuple[str, ...]] = (
        *(f"{name}.{ending}" for name in _FIGURES for ending in ("png", "pdf")),
        "nmse_intervals.csv",
        "nmse.csv",
    )

    def __post_init__(self) -> None:
        require_count("trials", self.trials, 1, MAX_TRIALS)
        link = self._link("separable")
        for kappa, snr_db in itertools.product(self.kappas, self.snrs_db):
            self._set(link, kappa, snr_db)

    def _grid(self) -> Grid:
        return Grid(alpha=self.alpha, frame_interval_s=Trajectory.circle().duration_s / self.trials)

    def _link(self, name: str) -> GridLink:
        channel: GridChannelSettings = {
            "trajectory": Trajectory.circle(),
            "power_model": self.power_model,
            "seed": self.seed,
        }
        return (BaselineLink if name == "zc" else GridLink)(name, self._grid(), **channel)

    @staticmethod
    def _set(link: GridLink, kappa: float, snr_db: float) -> None:
        link.channel.configure(
            assign(link.config, k_factor_db=k_factor_db_from_kappa(kappa), snr_db=snr_db)
        )

    def run(self, trials: range) -> FloatArray:
        """(delay, Doppler) as [trial, pilot, detector, κ, SNR]."""
        shape = len(trials), len(self.pilots), len(DETECTORS), len(self.kappas), len(self.snrs_db)
        cells = np.zeros((*shape, 2))
        for p, name in enumerate(self.pilots):
            link = self._link(name)
            for (k, kappa), (s, snr_db) in itertools.product(
                enumerate(self.kappas), enumerate(self.snrs_db)
            ):
                self._set(link, kappa, snr_db)
                cells[:, p, :, k, s] = [link.decide(frame) for frame in trials]
        grid = self._grid()
        return cells[..., ::-1] * (grid.delay_step_s, grid.doppler_step_hz) - (
            0,
            grid.max_doppler_hz,
        )

    def truths(self) -> FloatArray:
        link = assign(_native.grid_channel_config(), track=Trajectory.circle().native())
        times = (np.arange(self.trials) + 0.5) * self._grid().frame_interval_s
        return np.array([_native.line_of_sight(link, time_s) for time_s in times])

    def score(self, estimates: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """NMSE as [pilot, detector, κ, SNR, quantity], its 95% bootstrap interval, the floor."""
        truths = self.truths()
        scale = np.sum(truths**2, axis=0)
        errors = (estimates - truths[:, None, None, None, None]) ** 2 / scale
        random = np.random.default_rng(self.seed)
        resampled = [
            errors[random.integers(self.trials, size=self.trials)].sum(axis=0) for _ in range(400)
        ]
        steps = np.array([self._grid().delay_step_s, self._grid().doppler_step_hz])
        floor = np.sum((np.round(truths / steps) * steps - truths) ** 2, axis=0) / scale
        return errors.sum(axis=0), np.percentile(resampled, [2.5, 97.5], axis=0), floor

    def outputs(self, results: FloatArray) -> dict[str, bytes]:
        from . import figures

        nmse, interval, floor = self.score(results)
        keys = ["pilot", "detector", "kappa", "snr_db", "trials"]
        plain: list[list[object]] = [[*keys, "nmse_delay", "nmse_doppler"]]
        ends = [
            f"{name}_{end}" for end in ("low", "high", "floor") for name in ("delay", "doppler")
        ]
        intervals: list[list[object]] = [[*keys, *ends]]
        for at in np.ndindex(nmse.shape[:-1]):
            point = [
                self.pilots[at[0]],
                DETECTORS[at[1]],
                self.kappas[at[2]],
                self.snrs_db[at[3]],
                self.trials,
            ]
            plain.append([*point, *nmse[at].tolist()])
            intervals.append(
                [*point, *np.concatenate([interval[0][at], interval[1][at], floor]).tolist()]
            )
        drawn = (
            figures.ambiguity_figure(zadoff_chu(BASELINE_LENGTH)),
            figures.autocorrelation_figure(
                [quiet_pilot(n, subcarriers=17) for n in ("separable", "stacked")]
            ),
            figures.nmse_figure(self, DETECTORS, nmse, interval, floor),
        )
        contents = [
            figures.rendered(figure, ending) for figure in drawn for ending in ("png", "pdf")
        ]
        return dict(
            zip(
                self.files,
                [*contents, csv_text(intervals).encode(), csv_text(plain).encode()],
                strict=True,
            )
        )
