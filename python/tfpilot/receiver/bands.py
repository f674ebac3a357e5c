# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the band in which a signal arrives, and weights each frequency by its SNR.

Gains lie at even steps from 0 to the sample rate, as an FFT's bins do. The samples and the
reference pass the same gains, so these change how well a path is seen, but never where.
"""

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft

Band = tuple[float, float]
"""The lowest and the highest frequency, in cycles a sample."""

BINS = 4096
_STOP = 1e-4  # the gain outside a band
_FILLED = 0.03  # of the strongest tone's power: weaker ones are the spectrum's skirts
_UNEVEN = 30  # between the loudest and the quietest noise; less costs little SNR
_DEEPEST = 1e-5
_PEAKED = 30  # between the strongest tone and those that tell the delay
_ENOUGH_SNR = 3000  # what is over this buys a narrower peak
_ROLL_OFF = 0.1  # of the response's power; the fit allows for so much at a band's edges
_NARROWER = 0.85  # of the band; a smaller loss is not worth another reference
_GATE_CELLS = 40  # to each side of the peak


def band_gains(band: Band, bins: int = BINS) -> FloatArray:
    """A band-pass filter. Its outer twentieths fall smoothly, so that it rings only briefly."""
    low, high = max(band[0], -1), min(band[1], 1)
    tones = fft.fftfreq(bins)
    inside = np.clip(np.minimum(tones - low, high - tones) * 20 / abs(high - low), 0, 1)
    return np.maximum(np.sin(np.pi / 2 * inside) ** 2, _STOP)


def regridded(gains: FloatArray, bins: int) -> FloatArray:
    """Interpolates gains to this many bins, linearly in dB as the receiver's own filter does."""
    if bins > 16 * BINS:  # so fine a staircase is as good, and quicker
        return np.repeat(
            regridded(gains, 8 * BINS), np.diff(np.arange(8 * BINS + 1) * bins // (8 * BINS))
        )
    places = np.arange(bins) * (len(gains) / bins)
    logs = np.log(np.maximum(np.r_[gains, gains[0]], 1e-300))
    return np.exp(np.interp(places, np.arange(len(logs)), logs))


def filtered(samples: ComplexArray, gains: FloatArray) -> ComplexArray:
    """Filters circularly, as if the samples repeated."""
    spectrum = fft.fft(samples)
    spectrum *= regridded(gains, len(samples))
    return fft.ifft(spectrum, overwrite_x=True)


def filtered_once(samples: ComplexArray, gains: FloatArray, margin: int = 0) -> ComplexArray:
    """Filters samples that have silence around them, and keeps `margin` more on either side."""
    count = len(samples) + 2 * margin
    return filtered(np.pad(samples, (margin, count + margin)), gains)[:count]


def tone_powers(spectrum: ComplexArray, bins: int = 256) -> FloatArray:
    """The power spectrum, averaged down to this many bins."""
    edges = np.arange(bins) * len(spectrum) // bins
    powers = np.roll(spectrum.real**2 + spectrum.imag**2, len(spectrum) // bins // 2)
    return np.add.reduceat(powers, edges) / np.diff(np.r_[edges, len(spectrum)])


def extent(powers: FloatArray) -> tuple[float, float]:
    """A spectrum's mean frequency, and the width of a flat band with its RMS width."""
    tones = fft.fftfreq(len(powers))
    centre = tones @ powers / powers.sum()
    return float(centre), float(np.sqrt(12 * (tones - centre) ** 2 @ powers / powers.sum()))


def noise_powers(samples: ComplexArray) -> FloatArray | None:
    """The noise spectrum, as a median over time. None if there are too few samples to tell."""
    heard = np.flatnonzero(samples[:: (step := 1 + len(samples) // 1024)]) * step
    if len(heard) == 0 or (count := int(heard[-1] - heard[0])) < 256:
        return None
    bins = min(256, 1 << (count // 16).bit_length() - 1)
    starts = np.linspace(heard[0], heard[-1] - bins, 31).astype(int)
    window = np.blackman(bins + 1)[:-1]
    spectra = fft.fft(samples[starts[:, None] + np.arange(bins)] * window)
    median = np.partition(np.abs(spectra) ** 2, 15, axis=0)[15] / np.log(2) / (window @ window)
    return median if median.all() else None


def whitening(samples: ComplexArray, reference: FloatArray) -> FloatArray | None:
    """Gains that whiten the noise, or None if it is nearly white where the reference has power."""
    if (noise := noise_powers(samples)) is None:
        return None
    noise = regridded(noise, len(reference))
    filled = noise[reference > _FILLED * reference.max()]
    if filled.max() < _UNEVEN * filled.min() and noise.mean() < 4 * filled.mean():
        return None
    # What is quieter still is a filter's stop band, and holds no signal either.
    quiet = max(filled.min(), _DEEPEST * np.median(filled))
    return np.sqrt(np.minimum(1, quiet / noise))


def _gated(correlation: ComplexArray, reach: int) -> tuple[ComplexArray, FloatArray]:
    """The spectrum of the lags around 0, and the window that was put on them."""
    lags = np.rint(fft.fftfreq(4 * reach, 1 / (4 * reach))).astype(int)
    x = np.minimum(np.abs(lags) / reach, 1)
    # Bohman's window keeps the powers positive.
    window = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    return fft.fft(correlation[lags % len(correlation)] * window), window


def _typical(values: FloatArray, powers: FloatArray) -> float:
    """The median of `values` over the tones, each weighted by its information on the delay."""
    information = (fft.fftfreq(len(powers)) - extent(powers)[0]) ** 2 * powers
    order = np.argsort(values)
    return float(values[order[np.searchsorted(information[order].cumsum(), information.sum() / 2)]])


def _flattened(snr: FloatArray) -> FloatArray:
    """Each tone's weight, from what it adds to the SNR of the whole.

    Where a few tones have nearly all the power, as a log sweep's lowest do, the peak has a broad
    foot that hides the paths. So those are cut down, as far as the SNR allows.
    """
    typical = _typical(snr, snr)
    if snr.max() < _PEAKED * typical:
        return snr
    for level in np.geomspace(typical, snr.max(), 24):
        weights = np.minimum(snr, level)
        if weights.sum() ** 2 > _ENOUGH_SNR * (weights**2 / snr).sum():
            return weights
    return snr


class Arrival:
    """Measures the spectrum with which a burst arrived, from the correlation around its peak.

    Args:
        correlation, autocorrelation: of the samples and of the reference, with the peak at lag 0.
        noise: its power at each frequency.
    """

    def __init__(
        self, correlation: ComplexArray, autocorrelation: ComplexArray, noise: FloatArray
    ) -> None:
        self._correlation, self._autocorrelation = correlation, autocorrelation
        self._noise = regridded(noise, BINS)
        self._longest = len(correlation) // 2
        sent = _gated(autocorrelation, min(256, self._longest))[0].real
        self._sent = regridded(np.maximum(sent, 1e-12 * sent.max()), BINS)
        self._is_sound = (
            self._sent[BINS // 2 + 64 : -64].sum() < 0.1 * self._sent[64 : BINS // 2 - 64].sum()
        )
        self._white = self._quiet = _typical(self._noise, self._sent)
        powers = np.abs(correlation[:: 1 + len(correlation) // BINS]) ** 2
        self._peak_snr = powers[0] / (np.median(powers) + 1e-30 * powers[0] + 1e-300)
        self._gain = float(abs(correlation[0] / autocorrelation[0])) ** 2

    def _weights(self, band: Band | None, noise: FloatArray | float) -> FloatArray:
        passed = band_gains(band) ** 2 if band else 1
        snr = self._gain * self._sent * passed / noise / BINS
        return _flattened(snr) if self._is_sound else snr

    def _narrowed(self, band: Band | None) -> Band | None:
        """The band that tells the delay best: the response's level in it, times its width cubed."""
        weights = self._weights(band, self._white)
        reach = int(min(_GATE_CELLS / extent(weights)[1], self._longest))
        heard, window = _gated(self._correlation, reach)
        sent = np.maximum(np.abs(_gated(self._autocorrelation, reach)[0]), 1e-300)
        response, tones = np.abs(heard / sent) ** 2, fft.fftfreq(len(sent))
        noise = window @ window * regridded(self._noise, len(sent)) / sent
        weights = regridded(weights, len(sent))
        counts = weights > _FILLED**2 * weights.max()
        if not (sure := (response > 40 * noise) & (weights > _FILLED * weights.max())).any():
            return None
        self._gain = float(response[sure].max())
        strong = sure & (response > _ROLL_OFF * self._gain)
        self._quiet = float(np.quantile(regridded(self._noise, len(sent))[strong], 0.2))
        best, most, width = (-1.0, 1.0), 0.0, 0.0
        for level in _ROLL_OFF * self._gain / 2.0 ** np.arange(10):
            arrives = tones[counts & (response > np.maximum(level, 12 * noise))]
            # An edge lies only where the response is seen to fall.
            falls = tones[counts & (response < level) & (level > 2 * noise)]
            found = (
                float(falls[falls < arrives.min()].max(initial=-1)),
                float(falls[falls > arrives.max()].min(initial=1)),
            )
            own = extent(weights * (tones > found[0]) * (tones < found[1]))[1]
            if level * own**3 > most:
                best, most, width = found, level * own**3, own
            if level < 12 * np.median(noise[counts]):
                break
        if width > _NARROWER * extent(weights)[1]:
            return None
        filled = tones[counts]
        step = 1 / len(sent)
        return max(best[0], float(filled.min()) - step), min(best[1], float(filled.max()) + step)

    def band(self, given: Band | None) -> Band | None:
        """The part of the given band that arrives. A narrower one shows in finer detail."""
        for _ in range(3):
            if not (narrower := self._narrowed(given)):
                break
            given = (max(narrower[0], given[0]), min(narrower[1], given[1])) if given else narrower
        return given

    def gains(self, band: Band | None) -> FloatArray | None:
        """The filter for both samples and reference, or None if no filter would help."""
        weights = self._weights(band, self._white)
        # Where a filter has taken the signal, it may have taken the noise too.
        is_uneven = self._noise[weights > _FILLED * weights.max()].max() > _UNEVEN * self._quiet
        # A notch gives the peak sidelobes, so it must be needed.
        if is_uneven and self._peak_snr < _ENOUGH_SNR / 10:
            weights = self._weights(band, np.maximum(self._noise, self._quiet))
        elif not band and np.ptp(weights / self._sent) < 1e-6 * self._gain / self._white / BINS:
            return None
        # Where the reference has nothing, a gain would pass only the clicks of loud noise.
        gains = weights / (self._sent + _FILLED**2 * _typical(self._sent, self._sent))
        return np.sqrt(np.maximum(gains, 1e-12 * gains.max()) * self._sent.sum() / weights.sum())

    def best_band(self, band: Band | None) -> Band | None:
        """The widest run of tones that the gains leave nearly as they are, and that count."""
        if (gains := self.gains(band)) is None:
            return band
        weights = gains**2 * self._sent
        counts = weights > _FILLED * weights.max()
        good = fft.fftshift(counts & (gains > _ROLL_OFF * gains[counts].max()))
        edges = np.flatnonzero(np.diff(np.r_[0, good, 0])).reshape(-1, 2)
        low, high = edges[np.diff(edges).argmax()] / BINS - 0.5
        return float(low), float(high)
