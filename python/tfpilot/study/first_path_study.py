# SPDX-License-Identifier: GPL-3.0-or-later
"""The first path's error against an echo's distance, and against the bound that was stated."""

import importlib.util
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _native
from ..core.common import ComplexArray, FloatArray, require_count, warn, wrapped
from ..core.messages import from_message
from ..core.setting_types import Detector
from ..files.results.logs import csv_text
from ..pilots.pilot import Pilot
from ..receiver.settings import estimator_config
from ..scenes.channel import Echo
from .grid_study import quiet_pilot
from .hard_links import CASES, NOISE_POWER, Draw
from .music import music_delay_s
from .runner import MAX_TRIALS

SEPARATIONS = (0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 2.0)
METHODS = ("los", "peak", "music", "bound")


def _pair_bound_s(pilot: Pilot, snr: float, echo: Echo) -> float:
    """The first path's Cramér-Rao deviation, with both delays and both gains unknown."""
    turning = -2j * np.pi * np.fft.fftfreq(len(pilot.waveform), 1 / pilot.samp_rate)
    first = np.fft.fft(pilot.waveform, norm="forward")
    second = first * np.exp(turning * echo.delay_s)
    slopes = [turning * x / pilot.samp_rate for x in (first, echo.gain * second)]
    changes = np.array([*slopes, first, 1j * first, second, 1j * second])
    information = 2 * snr * (changes @ changes.conj().T).real
    return math.sqrt(np.linalg.inv(information)[0, 0]) / pilot.samp_rate


def _has_music() -> bool:
    return importlib.util.find_spec("pyargus") is not None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


@dataclass(frozen=True)
class FirstPathStudy:
    """With ideal radios, and the first path 10 dB over the noise in each sample."""

    trials: int = 100
    pilot: str = "separable"
    frames: int = 512
    seed: int = 0

    domain: ClassVar[str] = "iq"
    files: ClassVar[tuple[str, ...]] = tuple(
        f"{name}.{ending}" for name in ("separation", "bounds") for ending in ("png", "pdf", "csv")
    )

    def __post_init__(self) -> None:
        require_count("trials", self.trials, 1, MAX_TRIALS)
        if not _has_music():
            warn("MUSIC is left out of the figure; 'pip install pyargus' brings it")

    def _judged(self, draw: Draw, received: ComplexArray, detector: Detector) -> list[float]:
        """Errors and bounds of delay and Doppler in cells, and whether there is a flag."""
        settings = {"frames": self.frames, "calibration": "ideal", "detector": detector}
        found = from_message(
            _native.Receiver(estimator_config(draw.pilot, settings)).process(received)
        )
        if not found["detected"]:
            return [math.nan] * 5
        block_s = self.frames * draw.pilot.frame_s
        return [
            wrapped(found["delay_s"] - draw.delay_s, draw.pilot.frame_s) / draw.cell_s,
            (found["doppler_hz"] - draw.doppler_hz) * block_s,
            found["delay_bound_s"] / draw.cell_s,
            found["doppler_bound_hz"] * block_s,
            bool(found["flags"]),
        ]

    def _pair(self, draw: Draw, cells: float) -> list[float]:
        """Each method's delay error in cells, padded to the length of a case's row."""
        echo = Echo(cells * draw.cell_s, 0, draw.gain(-6, 6))
        received = draw.paths([echo]) + draw.noise()
        los, peak = (self._judged(draw, received, detector) for detector in ("los", "peak"))
        music = math.nan
        if _has_music() and not math.isnan(peak[0]):
            near_s = draw.delay_s + peak[0] * draw.cell_s
            hz = draw.doppler_hz + peak[1] / self.frames / draw.pilot.frame_s
            music = music_delay_s(received, draw.pilot, near_s, 3 * draw.cell_s, hz) - draw.delay_s
        bound_s = _pair_bound_s(draw.pilot, received.size / NOISE_POWER, echo)
        return [los[0], peak[0], music / draw.cell_s, bound_s / draw.cell_s, math.nan]

    def run(self, trials: range) -> FloatArray:
        """As [trial, each separation and then each case, value]."""
        pilot, results = quiet_pilot(self.pilot), []
        for trial in trials:
            draw = Draw(pilot, self.frames, np.random.default_rng([self.seed, trial]))
            results.append(
                [self._pair(draw, cells) for cells in SEPARATIONS]
                + [self._judged(draw, case(draw) + draw.noise(), "los") for case in CASES.values()]
            )
        return np.array(results)

    def outputs(self, results: FloatArray) -> dict[str, bytes]:
        from . import first_path_figures
        from .figures import rendered

        pairs, cases = np.split(results, [len(SEPARATIONS)], axis=1)
        squares = np.ma.masked_invalid(pairs[..., : len(METHODS)] ** 2)
        rms = np.sqrt(squares.mean(axis=0).filled(np.nan))
        by_separation: list[list[object]] = [
            ["separation_cells", "trials", *(f"{name}_rms_cells" for name in METHODS)]
        ]
        for cells, row in zip(SEPARATIONS, rms, strict=True):
            by_separation.append([cells, self.trials, *map(_known, row)])

        within = (np.abs(cases[..., :2]) <= cases[..., 2:4]).all(axis=-1)
        unflagged = cases[..., 4] == 0
        misleading, right = ((unflagged & part).mean(axis=0) for part in (~within, within))
        medians = np.ma.median(np.ma.masked_invalid(cases[..., 2]), axis=0).filled(np.nan)
        by_case: list[list[object]] = [
            ["case", "trials", "misleading", "right_and_unflagged", "median_delay_bound_cells"]
        ]
        for name, *row in zip(CASES, misleading, right, medians, strict=True):
            by_case.append([name, self.trials, *map(_known, row)])

        setting = (
            f"{self.pilot} pilot, {self.frames} frames, 10 dB per sample, {self.trials} trials"
        )
        contents = []
        for figure, table in (
            (first_path_figures.separation(setting, SEPARATIONS, rms), by_separation),
            (first_path_figures.bounds(setting, list(CASES), cases, misleading, right), by_case),
        ):
            contents += [rendered(figure, "png"), rendered(figure, "pdf"), csv_text(table).encode()]
        return dict(zip(self.files, contents, strict=True))
