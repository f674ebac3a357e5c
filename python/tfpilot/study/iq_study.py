# SPDX-License-Identifier: GPL-3.0-or-later
"""RMS error against SNR on samples, beside the Cramér-Rao bound."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..core.common import ComplexArray, FloatArray, require_count, wrapped
from ..core.messages import from_message
from ..pilots.pilot import Pilot
from ..pilots.theory import cramer_rao_bound
from ..receiver.settings import SearchSettings, estimator_config
from ..scenes.channel import ChannelSettings, channel_config, propagate
from . import candidates
from .base import Study, bootstrap_interval, numbers, root_mean_square
from .candidates import PilotChoices
from .hard_links import DELAYS_S
from .results import RMS_KEYS
from .tables import Row

_OfSamples = Callable[[ComplexArray, Pilot], tuple[float, float] | None]
IqDetector = str | _OfSamples
_Measure = Callable[[ComplexArray], tuple[float, ...]]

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
_ESTIMATE_KEYS = ("delay_s", "doppler_hz", "delay_std_s", "doppler_std_hz")
_NOTHING = (math.nan,) * len(_ESTIMATE_KEYS)


def _require_fit(pilot: Pilot, frames: int) -> None:
    if pilot.data_samples:
        raise ValueError("it has a period, and the study sends its pilots without a pause")
    if pilot.frame_s <= DELAYS_S[1]:
        raise ValueError(
            f"its frame lasts {pilot.frame_s * 1e6:.3g} µs, and the delays of up to "
            f"{DELAYS_S[1] * 1e6:g} µs would wrap around it; choose a longer pilot"
        )
    _native.Receiver(estimator_config(pilot, {"frames": frames}))


@dataclass(kw_only=True)
class StudyOfSamples(Study):
    """The base of the studies on samples. One axis of a result holds all cases of each pilot."""

    pilots: PilotChoices = ("separable",)
    frames: int = 64
    subcarriers: int | None = None
    symbols: int | None = None
    length: int | None = None

    domain = "iq"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("frames", self.frames, 1, 2**31 - 1)
        shape = candidates.pilot_shape(self.subcarriers, self.symbols, self.length)
        self._pilots = candidates.studied_pilots(self.pilots, shape)
        for name, pilot, _ in self._pilots:
            with candidates.naming_the_pilot(name):
                _require_fit(pilot, self.frames)

    def settings(self) -> dict[str, object]:
        return super().settings() | {"pilots": [each.described() for each in self._pilots]}


@dataclass(kw_only=True)
class IqStudy(StudyOfSamples):
    """The RMS error on samples against the SNR, for `run_study`.

    Each trial draws a line of sight within the paper's ranges, off the grid, and sends it through
    noise alone, dense scatter and TDL-D. Besides these fields it takes `frames` (64) for the
    integration interval, and GridStudy's `trials`, `seed`, `pilots` and sizes.

    Args:
        snrs_db: each is the SNR of one sample.
        detectors: "los", "peak", "cell" (the peak without refinement), or a function
            f(samples, pilot) of one integration interval. It returns the delay in seconds and the
            Doppler in hertz, or None if it detects nothing.
        beta: the decay of the dense scatter in 1/s.
    """

    snrs_db: Sequence[float] = (-25.0, -20.0, -15.0, -10.0, -5.0, 0.0, 5.0, 10.0, 15.0)
    detectors: Sequence[IqDetector] | Mapping[str, IqDetector] = tuple(DETECTORS)
    beta: float = 2e4

    tables = ("rms",)
    figures = ("rms",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.snrs_db = numbers("snrs_db", self.snrs_db)
        self._detectors = candidates.studied_detectors(self.detectors, DETECTORS, self.domain)
        for each, snr_db in itertools.product(self._pilots, self.snrs_db):
            link: ChannelSettings = {"snr_db": snr_db, "beta": self.beta}
            _native.Channel(channel_config(each.pilot.samp_rate, link))
        # A user's detector is tried now, and not first on some worker. Ours are left out of its
        # answers, since they differ by rounding from one processor to another.
        own = [d for d, detector in enumerate(self._detectors.values()) if callable(detector)]
        self._first_trial = self.run(range(1))[0][:, own] if own else None

    def settings(self) -> dict[str, object]:
        detectors = [
            candidates.described_detector(name, detector, self._first_trial)
            for name, detector in self._detectors.items()
        ]
        return super().settings() | {"detectors": detectors}

    def caption(self) -> str:
        return (
            "The SNR is that of one received sample, with the scatter counted as signal. "
            f"{self.trials} trials of {self.frames} frames, β = {self.beta:g}/s."
        )

    def _measure(self, name: str, pilot: Pilot) -> _Measure:
        """A detector as a function from samples to the values of _ESTIMATE_KEYS."""
        detector = self._detectors[name]
        if callable(detector):

            def by_the_user(samples: ComplexArray) -> tuple[float, ...]:
                if (answer := detector(samples.copy(), pilot)) is None:
                    return _NOTHING
                expected = "a delay in seconds and a Doppler in hertz, or None"
                return *candidates.checked_answer(name, answer, expected), math.nan, math.nan

            return by_the_user
        config = estimator_config(pilot, {"frames": self.frames, **DETECTORS[name]})
        receiver = _native.Receiver(config)

        def by_the_receiver(samples: ComplexArray) -> tuple[float, ...]:
            receiver.reset()
            found = from_message(receiver.process(samples))
            return tuple(found[key] for key in _ESTIMATE_KEYS) if found["detected"] else _NOTHING

        return by_the_receiver

    def _run_pilot(self, pilot: Pilot, trials: range) -> FloatArray:
        sent = np.tile(pilot.waveform, self.frames + 2)
        interval = slice(pilot.period, -pilot.period)
        measures = [self._measure(name, pilot) for name in self._detectors]
        axes = trials, CHANNELS, measures, self.snrs_db, _ESTIMATE_KEYS
        results = np.zeros(tuple(map(len, axes)))
        for t, trial in enumerate(trials):
            random = np.random.default_rng([self.seed, trial])
            delay_s, doppler_hz = random.uniform(*DELAYS_S), random.uniform(-1325, 1325)
            path: ChannelSettings = {
                "delay_s": delay_s,
                "doppler_hz": doppler_hz,
                "beta": self.beta,
                "seed": int(random.integers(2**53)),
            }
            for (c, channel), (s, snr_db) in itertools.product(
                enumerate(CHANNELS.values()), enumerate(self.snrs_db)
            ):
                link: ChannelSettings = {**path, **channel, "snr_db": snr_db}
                received = propagate(sent, pilot.samp_rate, **link)[interval]
                for d, measure in enumerate(measures):
                    found_s, found_hz, *deviations = measure(received)
                    errors = wrapped(found_s - delay_s, pilot.frame_s), found_hz - doppler_hz
                    results[t, c, d, s] = *errors, *deviations
        return results

    def run(self, trials: range) -> FloatArray:
        """Errors and reported deviations of delay and Doppler, NaN where nothing was detected.

        As [trial, pilot and channel, detector, SNR].
        """
        return np.hstack([self._run_pilot(each.pilot, trials) for each in self._pilots])

    def _bound(self, pilot: Pilot, channel: str, snr_db: float) -> tuple[float, float]:
        """The Cramér-Rao bounds for the line of sight's share of the power, in white noise."""
        k_factor_db = channel_config(pilot.samp_rate, CHANNELS[channel]).k_factor_db
        share_db = -10 * math.log10(1 + 10 ** (-k_factor_db / 10))
        gain_db = 10 * math.log10(self.frames * pilot.period)
        return cramer_rao_bound(pilot, self.frames, snr_db + gain_db + share_db)

    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        detected, rms = np.isfinite(results[..., 0]).sum(axis=0), root_mean_square(results)
        low, high = bootstrap_interval(root_mean_square, results[..., :2], self.seed)
        links, detectors = list(itertools.product(self._pilots, CHANNELS)), list(self._detectors)
        rows = []
        for at in np.ndindex(detected.shape):
            (studied, channel), snr_db = links[at[0]], self.snrs_db[at[2]]
            point: Row = {"channel": channel, "detector": detectors[at[1]], "snr_db": snr_db}
            point |= {"trials": self.trials, "detected": int(detected[at])}
            values = *rms[at], *self._bound(studied.pilot, channel, snr_db), *low[at], *high[at]
            point |= dict(zip(RMS_KEYS, map(float, values), strict=True))
            rows.append(point | {"pilot": studied.name})
        return {"rms": rows}
