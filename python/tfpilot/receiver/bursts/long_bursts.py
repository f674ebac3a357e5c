# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits a long burst as a measured impulse response, which is as quick as fitting a short burst."""

from collections.abc import Sequence

import numpy as np

from ... import _native
from ...core.common import ComplexArray, FloatArray
from ...core.lazy import fft
from ...core.messages import from_message
from ...core.records import Estimate
from .. import bands
from ..settings import with_reference

_FLAT = 0.8  # of the lags that are kept; the outer ones fade out


def _faded(correlation: ComplexArray, count: int) -> ComplexArray:
    """The `count` lags around 0, of which the outer ones are tapered."""
    lags = np.rint(fft.fftfreq(count, 1 / count)).astype(int)
    fading = np.clip((1 - np.abs(2 * lags / count)) / (1 - _FLAT), 0, 1)
    return correlation[lags] * np.sin(np.pi / 2 * fading) ** 2


def estimate_of_correlation(
    correlations: Sequence[ComplexArray],
    gains: FloatArray | None,
    wanted: tuple[int, int],
    reach: int,
    tried: float,
    given: _native.estimator_config,
) -> Estimate:
    """The first path within `reach` lags of lag 0, from which its delay counts.

    Args:
        correlations: the samples' correlation with the reference, and its autocorrelation.
        gains: a filter for the samples and the reference alike.
        wanted: the first and the end of the lags in the delay window.
        tried: the cells over which `pfa` is spread.
    """
    size = fft.next_fast_len(2 * reach, real=True)
    if gains is not None:  # first, or the cut would spread the strongest tones over the weakest
        wider = min(fft.next_fast_len(8 * size, real=True), len(correlations[0]))
        correlations = [bands.filtered(_faded(each, wider), gains**2) for each in correlations]
    heard, sent = (fft.fft(_faded(each, size)) for each in correlations)
    # Divided by the reference's amplitude alone, the noise is as white as it came.
    amplitudes = np.sqrt(np.maximum(sent.real, 1e-7 * sent.real.max()))
    reference = fft.ifft(amplitudes)
    frame = fft.ifft(heard / amplitudes) / np.sqrt(np.mean(np.abs(reference) ** 2))

    config = with_reference(given, reference)
    config.frames, config.frames_are_responses, config.max_clock_drift = 1, True, 0
    config.min_delay_s = max(wanted[0], -_FLAT * reach) / config.samp_rate
    config.max_delay_s = min(wanted[1] - 1, _FLAT * reach) / config.samp_rate
    # A room's echoes fill the later lags, so the floor is that of the earlier ones.
    matched = fft.ifft(fft.fft(frame) * fft.fft(reference).conj()) / np.linalg.norm(reference)
    config.noise_power = float(np.median(np.abs(matched[-int(_FLAT * reach) :]) ** 2) / np.log(2))
    config.pfa *= min(1, size / tried)
    record: Estimate = from_message(_native.Receiver(config).process(frame))
    return {**record, "clock_drift": None, "clock_drift_std": None}
