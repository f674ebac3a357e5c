# SPDX-License-Identifier: GPL-3.0-or-later
"""The first path's error against an echo's distance, and against the bound that was stated."""

import importlib.util
import math
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..core.common import ComplexArray, FloatArray, warn, wrapped
from ..core.messages import from_message
from ..core.setting_types import Detector
from ..pilots.pilot import Pilot
from ..receiver.settings import estimator_config
from ..scenes.channel import Echo
from .base import root_mean_square
from .hard_links import CASES, NOISE_POWER, Draw
from .iq_study import StudyOfSamples
from .music import music_delay_s
from .results import SEPARATION_KEYS, SHARE_KEYS, TRIAL_KEYS
from .tables import Row

SEPARATIONS = (0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 2.0)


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


def shares(trials: FloatArray) -> tuple[float, float, float]:
    """The values of SHARE_KEYS, from those of TRIAL_KEYS in each trial."""
    within = (np.abs(trials[:, :2]) <= trials[:, 2:4]).all(axis=1)
    unflagged, bounds = trials[:, 4] == 0, trials[np.isfinite(trials[:, 2]), 2]
    median = float(np.median(bounds)) if len(bounds) else math.nan
    return float(np.mean(unflagged & ~within)), float(np.mean(unflagged & within)), median


@dataclass(kw_only=True)
class FirstPathStudy(StudyOfSamples):
    """With ideal radios, and the first path 10 dB over the noise in each sample."""

    trials: int = 100
    frames: int = 512

    prefix = "first-path-"
    tables = ("separation", "bounds")
    figures = ("separation", "bounds")
    further_files = ("bounds_trials.csv",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _has_music():
            warn("MUSIC is left out of the figure; 'pip install pyargus' brings it")

    def caption(self) -> str:
        return f"{self.trials} trials of {self.frames} frames."

    def _judged(self, draw: Draw, received: ComplexArray, detector: Detector) -> list[float]:
        """Errors and bounds of delay and Doppler in cells, and whether there is a flag."""
        settings = {"frames": self.frames, "calibration": "ideal", "detector": detector}
        found = from_message(
            _native.Receiver(estimator_config(draw.pilot, settings)).process(received)
        )
        if not found["detected"]:
            return [math.nan] * 5
        interval_s = self.frames * draw.pilot.frame_s
        return [
            wrapped(found["delay_s"] - draw.delay_s, draw.pilot.frame_s) / draw.cell_s,
            (found["doppler_hz"] - draw.doppler_hz) * interval_s,
            found["delay_bound_s"] / draw.cell_s,
            found["doppler_bound_hz"] * interval_s,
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

    def _trial(self, pilot: Pilot, trial: int) -> list[list[float]]:
        draw = Draw(pilot, self.frames, np.random.default_rng([self.seed, trial]))
        pairs = [self._pair(draw, cells) for cells in SEPARATIONS]
        return pairs + [self._judged(draw, c(draw) + draw.noise(), "los") for c in CASES.values()]

    def run(self, trials: range) -> FloatArray:
        """As [trial, each pilot's separations and then its cases, value]."""
        return np.hstack([[self._trial(each.pilot, t) for t in trials] for each in self._pilots])

    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        by_trial, by_separation, by_case = list[Row](), list[Row](), list[Row]()
        parts = np.split(results, len(self._pilots), axis=1)
        for (name, *_), part in zip(self._pilots, parts, strict=True):
            pairs, cases = np.split(part, [len(SEPARATIONS)], axis=1)
            rms = root_mean_square(pairs[..., : len(SEPARATION_KEYS)])
            for cells, values in zip(SEPARATIONS, rms.tolist(), strict=True):
                row: Row = {"separation_cells": cells, "trials": self.trials}
                row |= dict(zip(SEPARATION_KEYS, values, strict=True))
                by_separation.append(row | {"pilot": name})
            for case, trials in zip(CASES, cases.swapaxes(0, 1), strict=True):
                row = {"case": case, "trials": self.trials}
                row |= dict(zip(SHARE_KEYS, shares(trials), strict=True))
                by_case.append(row | {"pilot": name})
                for trial, values in enumerate(trials.tolist()):
                    row = {"pilot": name, "case": case, "trial": trial, "trials": self.trials}
                    by_trial.append(row | dict(zip(TRIAL_KEYS, values, strict=True)))
        return {"bounds_trials": by_trial, "separation": by_separation, "bounds": by_case}
