# SPDX-License-Identifier: GPL-3.0-or-later
"""One burst's estimate: its Doppler, the band that arrives, and then the receiver's own fit."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import _native
from ...core.common import DEVIATIONS, ComplexArray, FloatArray
from ...core.lazy import fft
from ...core.levels import amplified
from ...core.messages import DelayDopplerMap, from_message
from ...core.records import Estimate, add_flag, known
from .. import bands
from ..settings import with_reference
from .doppler import DopplerChoice, DopplerSearch
from .long_bursts import estimate_of_correlation
from .pieces import Piece, is_fragment, move, withheld, within
from .profile import turns

_LONG = 8192  # samples; a longer burst is fitted faster as its short impulse response
_UNEXPLAINED = 0.1  # of the energy under a burst; with less, it is no fragment
_LONE_DB = -0.5  # a first path with this share of the power is the only one
_FLOOR_CELLS, _RESPONSE_CELLS = 64, 512  # to each side of a burst
_LOOK_BACK = 0.92  # of the length; an earlier path is a burst of its own
MOST_STRETCH = 2e-3  # no clock or motion gives more, but a wrong sample rate does
_WIDEST_CELLS = 2  # an estimate that may lie further off is ambiguous


def _ridge_slope(shape: ComplexArray) -> float:
    """The error of delay, in samples, that a Doppler error of one cycle a sample causes."""
    powers, spectrum = np.abs(shape) ** 2, fft.fft(shape)
    times = np.arange(len(shape)) - np.arange(len(shape)) @ powers / powers.sum()
    centre, width = bands.extent(np.abs(spectrum) ** 2)
    sweeping = fft.ifft(spectrum * (fft.fftfreq(len(shape)) - centre))
    return float(abs(np.vdot(shape * times, sweeping).real) / powers.sum() * 12 / width**2)


def is_chirp(shape: ComplexArray, cell: float) -> bool:
    """Whether the waveform sweeps across its band. `cell` is its resolution, in samples."""
    return 4 * _ridge_slope(shape) >= len(shape) * cell


class BurstFit:
    """Estimates the burst in a piece of `size` samples, which begins near the sample `margin`.

    Attributes:
        config_in_band: the configuration with the band-limited reference, for the scan.
    """

    def __init__(
        self, config: _native.estimator_config, band: bands.Band | None, is_analytic: bool
    ) -> None:
        self.config, self._band = config, band
        self._shape = _native.shape_of(config)
        self.length = length = len(self._shape)
        self.is_long = length > _LONG
        least = 3 * length // 2 if self.is_long else max(3 * length + 4, 1024)
        self.size = fft.next_fast_len(least, real=True)
        self.margin = (self.size - length) // 2
        self._centre = (config.doppler_center_hz + config.offset_hz) / config.samp_rate
        self._passed: FloatArray | None = None
        self.config_in_band = config
        if band:
            self._passed = bands.band_gains((band[0] + self._centre, band[1] + self._centre))
            in_band = bands.filtered_once(self._shape, bands.band_gains(band))
            self.config_in_band = _native.estimator_config(config)
            self.config_in_band.response = in_band
        # An analytic signal has tails beyond the real one's ends, which the reference has lost.
        self._spectrum = fft.fft(2 * self._shape.real if is_analytic else self._shape, self.size)
        if is_analytic:
            self._spectrum[self.size // 2 + 1 :] = 0
        self._tones = bands.tone_powers(self._spectrum, min(self.size, bands.BINS))
        passed = bands.band_gains(band, len(self._tones)) ** 2 if band else 1
        self.cell = 1 / bands.extent(self._tones * passed)[1]
        self._was_plain = False
        self._search: DopplerSearch | None = None
        if config.max_doppler_hz or not self.is_long:  # a long burst at a fixed Doppler needs none
            self._search = DopplerSearch(config, self._shape, self._spectrum, band, is_analytic)

    @cached_property
    def _plain(self) -> _native.BurstFitter:
        return _native.BurstFitter(with_reference(self.config, self._shape), self.size)

    @cached_property
    def _autocorrelation(self) -> ComplexArray:
        return fft.ifft(self._spectrum.real**2 + self._spectrum.imag**2)

    @cached_property
    def _look_back(self) -> int:
        """How many samples before the peak an earlier path is sought.

        An amplifier's second harmonic of a rising log sweep looks like an earlier copy of the
        sweep, so the search stops short of it.
        """
        squared = fft.fft(self._shape**2, self.size)
        match = np.abs(fft.ifft(squared * self._spectrum.conj()))
        lead = self.size - int(match.argmax())
        is_alike = match.max() > 0.3 * np.linalg.norm(self._shape) * np.linalg.norm(self._shape**2)
        return int(min(0.8 * lead if is_alike else np.inf, _LOOK_BACK * self.length))

    @cached_property
    def _coarse_tones(self) -> FloatArray:
        """The reference's power spectrum, shifted to where the signal lies in the samples."""
        shift = round(self._centre * len(self._tones))
        return bands.tone_powers(np.roll(np.sqrt(self._tones), shift))

    def scan_gains(self, samples: ComplexArray) -> FloatArray | None:
        """The filter, if any is needed, that keeps the wanted band and whitens the noise."""
        whitening = bands.whitening(samples, self._coarse_tones)
        if whitening is None or self._passed is None:
            return self._passed if whitening is None else whitening
        return bands.regridded(whitening, len(self._passed)) * self._passed

    def _fitted(
        self,
        still: ComplexArray,
        piece: Piece,
        peak: int,
        gains: FloatArray | None,
        tried: float,
        window_hz: tuple[float, float] = (0, 0),
    ) -> Estimate:
        """Runs the receiver's path fit. `window_hz` is the Doppler centre and half-width."""
        half = self.margin // 2 if self.is_long else self.length // 2
        floors = max(half, int(_FLOOR_CELLS * self.cell))
        wanted = within(piece.wanted, peak, half if self.is_long else self._look_back, half)
        window = (
            wanted,
            within(piece.usable, peak, max(floors, peak - wanted[0]), floors),
            tried,
            *window_hz,
        )
        if gains is None:
            return from_message(self._plain.fit(still, *window))
        tones = bands.regridded(self._tones, len(gains)) * gains**2
        ringing = min(int(8 / bands.extent(tones)[1]), self.length)
        shape = bands.filtered_once(self._shape, gains, ringing)
        size = fft.next_fast_len(self.size + 2 * ringing, real=True)
        padded = bands.filtered(np.pad(still, (ringing, size - self.size - ringing)), gains)
        fitter = _native.BurstFitter(with_reference(self.config, shape), size)
        record: Estimate = from_message(fitter.fit(padded, *window))
        for path in record["paths"]:
            path["power_db"] += 10 * math.log10(len(shape) / self.length)
        return record

    def _correlation(self, still: ComplexArray, peak: int) -> ComplexArray:
        """The samples' correlation with the reference, with the delay `peak` moved to lag 0."""
        spectrum = fft.fft(np.roll(still, -peak), overwrite_x=True)
        spectrum *= self._spectrum.conj()
        return fft.ifft(spectrum, overwrite_x=True)

    def _gains(
        self,
        still: ComplexArray,
        correlation: ComplexArray,
        choice: DopplerChoice,
        is_crowded: bool,
    ) -> FloatArray | None:
        """The filter for the band that arrives. A calibration already describes that band."""
        noise = bands.noise_powers(still if choice.signal is None else still - choice.signal)
        rounding = 1e-14 * abs(complex(correlation[0])) ** 2 / self.length + 1e-100
        noise = (np.full(1, choice.floor) if noise is None else noise) + rounding
        arrival = bands.Arrival(correlation, self._autocorrelation, noise)
        is_open = choice.stands_out and not (is_crowded or _native.has_response(self.config))
        return arrival.gains(arrival.band(self._band) if is_open else self._band)

    def _at_doppler(
        self, still: ComplexArray, piece: Piece, choice: DopplerChoice, tried: float
    ) -> Estimate:
        """Estimates from `still`, the samples less the chosen Doppler. The caller adds it back."""
        config, rate, peak = self.config, self.config.samp_rate, round(choice.peak_delay)
        gains = correlation = None
        if self._band or choice.stands_out:
            correlation = self._correlation(still, peak)
            gains = self._gains(still, correlation, choice, piece.is_crowded)
        # With a ridge, paths that may each have a Doppler of their own slide to wrong delays.
        has_ridge = bool(choice.stands_out and self._search and self._search.has_ridge)
        if choice.has_other_dopplers or not (has_ridge or self.is_long):
            window_hz = (self._centre - choice.doppler) * rate, config.max_doppler_hz
            self._was_plain = choice.is_explained and gains is None
            record = self._fitted(still, piece, peak, gains, tried, window_hz)
            is_shared = config.max_doppler_hz == 0
        elif self.is_long:
            wanted = piece.wanted[0] - peak, piece.wanted[1] - peak
            lags = min(self.length // 16, int(_RESPONSE_CELLS * self.cell))
            if correlation is None:
                correlation = self._correlation(still, peak)
            pair = correlation, self._autocorrelation
            record = estimate_of_correlation(pair, gains, wanted, lags, tried * choice.rows, config)
            move(record, config, peak / rate)
            is_shared = True
        else:
            record, is_shared = self._fitted(still, piece, peak, gains, tried * choice.rows), True
        # A filter shapes a burst's amplitude, which the fit may take for a gap. A real gap would
        # also leave peaks at other Dopplers.
        if choice.is_explained and (has_ridge or gains is not None) and "gap" in record["flags"]:
            record["flags"].remove("gap")
        if record["detected"] and is_shared:
            self._widen(record, choice, gains)
        return record

    def _like_the_last(self, samples: ComplexArray, piece: Piece, tried: float) -> Estimate | None:
        """A short cut that skips the Doppler search, and so takes a tenth of the time.

        It is tried if the last burst needed no filter and had one Doppler. Its result stands only
        if it is one clean path, at a Doppler whose aliases were ruled out before.
        """
        if not (self._search and self._was_plain):
            return None
        rate, self._was_plain = self.config.samp_rate, False
        window_hz = self._centre * rate, self.config.max_doppler_hz
        record = self._fitted(samples, piece, self.margin, None, tried, window_hz)
        if record["flags"] or not record["detected"] or known(record["first_path_db"]) < _LONE_DB:
            return None
        self._was_plain = self._search.has_no_rival(known(record["doppler_hz"]) / rate)
        return record if self._was_plain else None

    def _widen(self, record: Estimate, choice: DopplerChoice, gains: FloatArray | None) -> None:
        """Widens the bounds, since the fit took the Doppler as exact, and it moves the delay."""
        rate, cell, slope = self.config.samp_rate, self.cell, 0.0
        if choice.reach > 0:
            shape = self._shape if gains is None else bands.filtered_once(self._shape, gains)
            slope, cell = _ridge_slope(shape), 1 / bands.extent(np.abs(fft.fft(shape)) ** 2)[1]
        along = max(slope * choice.reach, choice.delay_reach)
        deviation = min(choice.deviation, choice.reach / DEVIATIONS)
        record["delay_std_s"] = math.hypot(known(record["delay_std_s"]), slope * deviation / rate)
        record["delay_bound_s"] = known(record["delay_bound_s"]) + along / rate
        record["doppler_std_hz"] = deviation * rate
        # A weak first path may have a Doppler of its own, which the residual is too large to show.
        share = 10 ** (known(record["first_path_db"]) / 10)
        apart = choice.spread / math.sqrt(share)
        record["doppler_bound_hz"] = (choice.reach + apart) * rate
        add_flag(record, "ambiguous", along > _WIDEST_CELLS * cell or choice.has_alias)

    def _is_fragment(
        self, still: ComplexArray, record: Estimate, signal: ComplexArray | None
    ) -> bool:
        path, rate = max(record["paths"], key=lambda path: path["power_db"]), self.config.samp_rate
        start = max(0, round(path["delay_s"] * rate))
        heard = still[start : start + self.length]
        # Paths or a filter give a chirp any envelope, but they leave little unexplained.
        left = heard if signal is None else heard - signal[start : start + self.length]
        if np.vdot(left, left).real <= _UNEXPLAINED * np.vdot(heard, heard).real:
            return False
        model = self._shape * turns(known(path["doppler_hz"]) / rate, self.length)
        return is_fragment(heard, model[: len(heard)])

    def _is_stretched(self, record: Estimate) -> bool:
        """Whether the burst is stretched more than any clock or motion explains.

        The answer for a chirp is always no, since a filter can delay its two ends differently.
        """
        drift, deviation = abs(record["clock_drift"] or 0), record["clock_drift_std"] or 0
        is_far = drift > MOST_STRETCH + 5 * deviation
        return is_far and not is_chirp(self._shape, self.cell)

    def _chosen(self, samples: ComplexArray, piece: Piece) -> tuple[DopplerChoice, ComplexArray]:
        """The Doppler, and the samples to fit. These lose their tones only without a calibration,
        since a calibrated fit must know of any filtering and so does that itself."""
        if not self._search:
            return DopplerChoice(self._centre, None, self.margin), samples
        cleaned = self._search.conditioned(samples)
        near = within(piece.wanted, self.margin, self.length // 2, self.length // 2)
        choice = self._search.choose(cleaned, self.scan_gains(cleaned), near, piece.usable)
        return choice, samples if _native.has_response(self.config) else cleaned

    def estimate(self, piece: Piece, tried: float) -> tuple[Estimate, bool]:
        """Returns the estimate, and whether it is of a whole burst and not part of another signal.

        Delays count from the stream's first sample. `pfa` is spread over `tried` columns.
        """
        config, rate = self.config, self.config.samp_rate
        # Scaling by a power of two is exact, and gives bursts of any level the same rounding.
        octaves = math.frexp(float(np.abs(piece.samples.view(np.float32)).max()))[1]
        samples = amplified(piece.samples, 2.0**-octaves)
        if config.remove_dc and samples.any():
            samples = np.where(samples != 0, samples - samples[samples != 0].mean(), 0)
        if record := self._like_the_last(samples, piece, tried):
            choice, still = DopplerChoice(0, None, self.margin), samples
        else:
            choice, samples = self._chosen(samples, piece)
            still = samples - choice.interference
            still = still * turns(-choice.doppler, self.size) if choice.doppler else still
            record = self._at_doppler(still, piece, choice, tried)
        is_whole = record["detected"] and not (
            self._search
            and self._is_fragment(still, record, None if piece.is_crowded else choice.signal)
        )
        add_flag(record, "misfit", self._is_stretched(record))
        if choice.outside is not None:
            record = withheld(record) if choice.is_outside else record
            record["outside_doppler_hz"] = choice.outside * rate - config.offset_hz
            add_flag(record, "outside_window")
        for path in record["paths"]:
            middle = path["delay_s"] * rate + (self.length - 1) / 2
            if (phase := path["phase_rad"]) is not None:
                path["phase_rad"] = math.remainder(
                    phase + math.tau * choice.doppler * middle, math.tau
                )
            path["power_db"] += 20 * math.log10(2) * octaves
        start = max(0, round(choice.peak_delay) if choice.stands_out else self.margin)
        delay_s = start / rate if record["delay_s"] is None else record["delay_s"]
        record["time_s"] = delay_s + self.length / rate / 2
        move(record, config, piece.start / rate, choice.doppler * rate - config.offset_hz)
        add_flag(
            record, "clipped", _native.is_clipped(piece.samples[start:][: self.length], config)
        )
        add_flag(record, "non_finite", any(0 <= at - start < self.length for at in piece.faults))
        return record, is_whole

    def map(self, piece: Piece, record: Estimate, fraction_s: float) -> DelayDopplerMap:
        """The map around the burst, with its estimate's floor and delays moved by `fraction_s`."""
        correlator = _native.BurstCorrelator(self.config_in_band, self.size)
        samples = piece.samples
        correlator.load(samples if self._passed is None else bands.filtered(samples, self._passed))
        columns = within(piece.wanted, self.margin, self.length // 2, self.length // 2)
        end = min(columns[1], max(piece.last_whole, self.margin) + 1)
        surface = DelayDopplerMap.from_message(correlator.map((columns[0], end)))
        later_s = piece.start / self.config.samp_rate + fraction_s
        surface.meta["delay_start_s"] += later_s
        surface.meta["time_s"] = record["time_s"]
        if record["snr_db"] is not None and surface.power.any():
            own = [p["power_db"] for p in record["paths"] if p["delay_s"] == record["delay_s"]]
            floor_db = (own or [10 * math.log10(surface.power.max())])[0] - record["snr_db"]
            surface.meta["floor_db"] = floor_db
            exponent = math.log(surface.power.size / self.config.pfa)
            surface.meta["threshold_db"] = floor_db + 10 * math.log10(exponent)
        return replace(surface, delay_s=surface.delay_s + later_s)
