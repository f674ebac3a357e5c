# SPDX-License-Identifier: GPL-3.0-or-later
"""RMS error against SNR on samples, beside the Cramér-Rao bound."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _native
from ..core.common import FloatArray, require_count, wrapped
from ..core.messages import from_message
from ..files.results.logs import csv_text
from ..pilots import theory
from ..receiver.settings import SearchSettings, estimator_config
from ..scenes.channel import ChannelSettings, channel_config, propagate
from .grid_study import quiet_pilot
from .runner import MAX_TRIALS

CHANNELS: dict[str, ChannelSettings] = {
    "noise": {"k_factor_db": math.inf},
    "dense": {},
    "tdl-d": {"profile": "tdl-d"},
}
DETECTORS: dict[str, SearchSettings] = {
    "los": {},
    "peak": {"detector": "peak"},
    "cell": {"detector": "peak", "refine": False},
}


@dataclass(frozen=True)
class IqStudy:
    """Each trial draws a line of sight within the paper's ranges, off the grid."""

    trials: int = 500
    snrs_db: Sequence[float] = (-25.0, -20.0, -15.0, -10.0, -5.0, 0.0, 5.0, 10.0, 15.0)
    pilot: str = "separable"
    frames: int = 64
    seed: int = 0

    domain: ClassVar[str] = "iq"
    files: ClassVar[tuple[str, ...]] = ("rms.png", "rms.pdf", "rms.csv")

    def __post_init__(self) -> None:
        require_count("trials", self.trials, 1, MAX_TRIALS)
        pilot = quiet_pilot(self.pilot)
        _native.Receiver(estimator_config(pilot, {"frames": self.frames}))
        for snr_db in self.snrs_db:
            _native.Channel(
                channel_config(pilot.samp_rate, {"snr_db": snr_db, "k_factor_db": math.inf})
            )

    def run(self, trials: range) -> FloatArray:
        """Errors and reported deviations of delay and Doppler, NaN where nothing was detected.

        As [trial, channel, detector, SNR].
        """
        pilot = quiet_pilot(self.pilot)
        sent = np.tile(pilot.waveform, self.frames + 2)
        block = slice(len(pilot.waveform), -len(pilot.waveform))
        estimators = [
            _native.Receiver(estimator_config(pilot, {"frames": self.frames, **settings}))
            for settings in DETECTORS.values()
        ]
        results = np.full(
            (len(trials), len(CHANNELS), len(DETECTORS), len(self.snrs_db), 4), np.nan
        )
        for t, trial in enumerate(trials):
            random = np.random.default_rng([self.seed, trial])
            delay_s, doppler_hz = random.uniform(14e-6, 38e-6), random.uniform(-1325, 1325)
            path: ChannelSettings = {
                "delay_s": delay_s,
                "doppler_hz": doppler_hz,
                "seed": int(random.integers(2**53)),
            }
            for (c, channel), (s, snr_db) in itertools.product(
                enumerate(CHANNELS.values()), enumerate(self.snrs_db)
            ):
                link: ChannelSettings = {**path, **channel, "snr_db": snr_db}
                received = propagate(sent, pilot.samp_rate, **link)[block]
                for d, estimator in enumerate(estimators):
                    estimator.reset()
                    found = from_message(estimator.process(received))
                    if found["detected"]:
                        errors = (
                            wrapped(found["delay_s"] - delay_s, pilot.frame_s),
                            found["doppler_hz"] - doppler_hz,
                        )
                        results[t, c, d, s] = *errors, found["delay_std_s"], found["doppler_std_hz"]
        return results

    def bounds(self) -> FloatArray:
        """For the line of sight's share of the power in white noise, as [channel, SNR]."""
        pilot = quiet_pilot(self.pilot)
        gain_db = 10 * math.log10(self.frames * len(pilot.waveform))
        factors_db = [
            channel_config(pilot.samp_rate, channel).k_factor_db for channel in CHANNELS.values()
        ]
        shares_db = [-10 * math.log10(1 + 10 ** (-k_db / 10)) for k_db in factors_db]
        return np.array(
            [
                [
                    theory.cramer_rao_bound(pilot, self.frames, snr_db + gain_db + share_db)
                    for snr_db in self.snrs_db
                ]
                for share_db in shares_db
            ]
        )

    def outputs(self, results: FloatArray) -> dict[str, bytes]:
        from . import figures

        detected = np.isfinite(results[..., 0]).sum(axis=0)
        rms = np.sqrt(
            np.nansum(results**2, axis=0) / np.where(detected, detected, np.nan)[..., None]
        )
        bounds = self.bounds()
        kinds = [
            f"{kind}_{unit}"
            for kind in ("rms", "reported", "bound")
            for unit in ("delay_s", "doppler_hz")
        ]
        rows: list[list[object]] = [["channel", "detector", "snr_db", "trials", "detected", *kinds]]
        for c, d, s in np.ndindex(detected.shape):
            point = [
                list(CHANNELS)[c],
                list(DETECTORS)[d],
                self.snrs_db[s],
                self.trials,
                int(detected[c, d, s]),
            ]
            rows.append(
                [
                    *point,
                    *(None if math.isnan(v) else float(v) for v in (*rms[c, d, s], *bounds[c, s])),
                ]
            )
        figure = figures.rms_figure(self, list(CHANNELS), list(DETECTORS), rms, bounds)
        contents = [
            figures.rendered(figure, "png"),
            figures.rendered(figure, "pdf"),
            csv_text(rows).encode(),
        ]
        return dict(zip(self.files, contents, strict=True))
