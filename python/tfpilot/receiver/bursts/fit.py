# SPDX-License-Identifier: GPL-3.0-or-later
"""One burst's estimate: its Doppler, the band that arrives, and then the receiver's own fit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _native
from ...core.common import ComplexArray, FloatArray
from ...core.lazy import fft
from ...core.levels import levelled
from ...core.messages import DelayDopplerMap, from_message
from ...core.records import Estimate, Flag, known
from ...results.bounds import DEVIATIONS
from .. import bands
from .doppler import Columns, DopplerChoice, DopplerSearch
from .long_bursts import estimate_of_correlation
from .profile import turns
from ..settings import with_reference

_LONG = 8192  # samples; a longer burst is fitted faster as its short impulse response
_UNEXPLAINED = 0.1
_WIDEST_CELLS = 2  # an estimate that may lie further off is ambiguous


@dataclass(frozen=True, eq=False)
class Piece:
    """The samples around a candidate, from the stream's sample `start`.

    Attributes:
        wanted, usable: the columns in the delay window, and those that hold no padding.
        last_whole: the last column at which the run holds all of a burst.
        faults: the stream's samples in it that were not finite, and are zero now.
    """

    samples: ComplexArray
    start: int
    wanted: Columns
    usable: Columns
    last_whole: int
    faults: list[int]


def _within(columns: Columns, middle: int, before: int, after: int) -> Columns:
    return max(columns[0], middle - before), min(columns[1], middle + after + 1)


def _flag(record: Estimate, flag: Flag, holds: bool = True) -> None:
    if holds and flag not in record["flags"]:
        record["flags"].append(flag)


def _ridge_slope(shape: ComplexArray) -> float:
    """The samples of delay that pass for a Doppler of one cycle a sample."""
    powers, spectrum = np.abs(shape) ** 2, fft.fft(shape)
    times = np.arange(len(shape)) - np.arange(len(shape)) @ powers / powers.sum()
    centre, width = bands.extent(np.abs(spectrum) ** 2)
    sweeping = fft.ifft(spectrum * (fft.fftfreq(len(shape)) - centre))
    return float(abs(np.vdot(shape * times, sweeping).real) / powers.sum() * 12 / width**2)


def _is_fragment(heard: ComplexArray, model: ComplexArray) -> bool:
    """Whether only a stretch of the burst is there, within another signal. A packet's later
    training fields repeat a part of its first."""
    edges = np.arange(16) * len(model) // 16
    terms = np.array([heard * model.conj(), np.abs(model) ** 2, np.abs(heard) ** 2], complex)
    sums = np.pad(np.add.reduceat(terms, edges, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    first, end = np.triu_indices(17, 1)
    whole, some = sums[:, -1:], sums[:, end] - sums[:, first]
    (match, sent, power), (rest_match, rest_sent, rest_power) = np.abs(some), np.abs(whole - some)
    explained, all_sent, all_power = match**2 / (sent + 1e-300), *whole[1:, 0].real
    both = explained + rest_match**2 / (rest_sent + 1e-300)
    differs = both - abs(whole[0, 0]) ** 2 / all_sent > 7 * (all_power - both) / len(model)
    is_clear = (rest_sent >= all_sent / 4) & (explained >= power / 3)
    is_weak = 2 * rest_match * sent < match * rest_sent
    # Where a burst fades or is cut off, it is quiet instead.
    return bool((is_clear & differs & is_weak & (2 * rest_power * sent > power * rest_sent)).any())


class BurstFit:
    """Estimates the burst in a piece of `size` samples, which begins near the sample `margin`.

    Attributes:
        config_in_band: with the reference that the scan correlates.
    """

    def __init__(
        self, config: _native.estimator_config, band: bands.Band | None, is_analytic: bool
    ) -> None:
        self.config, self._band = config, band
        self._shape = config.response if len(config.response) else config.reference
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
        in_band = bands.band_gains(band, len(self._tones)) ** 2 if band else 1
        self.cell = 1 / bands.extent(self._tones * in_band)[1]
        self._search: DopplerSearch | None = None
        if config.max_doppler_hz or not self.is_long:  # or else a still room needs no search
            self._search = DopplerSearch(config, self._shape, self._spectrum, band, is_analytic)

    @cached_property
    def _plain(self) -> _native.BurstFitter:
        return _native.BurstFitter(with_reference(self.config, self._shape), self.size)

    @cached_property
    def _autocorrelation(self) -> ComplexArray:
        return fft.ifft(self._spectrum * self._spectrum.conj())

    @cached_property
    def _look_back(self) -> int:
        """An amplifier's second harmonic of a rising log sweep is the sweep itself, but earlier."""
        squared = fft.fft(self._shape**2, self.size)
        match = np.abs(fft.ifft(squared * self._spectrum.conj()))
        lead = self.size - int(match.argmax())
        is_alike = match.max() > 0.3 * np.linalg.norm(self._shape) * np.linalg.norm(self._shape**2)
        return int(0.8 * lead) if is_alike and lead < self.length // 2 else self.length // 2

    def scan_gains(self, samples: ComplexArray) -> FloatArray | None:
        """For these samples: the band that was asked for, and a filter that whitens their noise."""
        tones = bands.tone_powers(
            np.roll(np.sqrt(self._tones), round(self._centre * len(self._tones)))
        )
        whitening = bands.whitening(samples, tones)
        if whitening is None or self._passed is None:
            return self._passed if whitening is None else whitening
        return bands.regridded(whitening, len(self._passed)) * self._passed

    def _fitted(
        self,
        still: ComplexArray,
        gains: FloatArray | None,
        columns: tuple[Columns, Columns],
        tried: float,
        window_hz: tuple[float, float],
    ) -> Estimate:
        if gains is None:
            return from_message(self._plain.fit(still, *columns, tried, *window_hz))
        tones = bands.regridded(self._tones, len(gains)) * gains**2
        ringing = min(int(8 / bands.extent(tones)[1]), self.length)
        shape = bands.filtered_once(self._shape, gains, ringing)
        size = fft.next_fast_len(self.size + 2 * ringing, real=True)
        padded = bands.filtered(np.pad(still, (ringing, size - self.size - ringing)), gains)
        fitter = _native.BurstFitter(with_reference(self.config, shape), size)
        record: Estimate = from_message(fitter.fit(padded, *columns, tried, *window_hz))
        for path in record["paths"]:
            path["power_db"] += 10 * math.log10(len(shape) / self.length)
        return record

    def _at_doppler(
        self, still: ComplexArray, piece: Piece, choice: DopplerChoice, tried: float
    ) -> Estimate:
        """From samples without the chosen Doppler, which the result lacks too."""
        config, rate, peak = self.config, self.config.samp_rate, round(choice.peak_delay)
        correlation = np.roll(fft.ifft(fft.fft(still) * self._spectrum.conj()), -peak)
        noise = bands.noise_powers(still if choice.signal is None else still - choice.signal)
        rounding = 1e-14 * abs(complex(correlation[0])) ** 2 / self.length + 1e-100
        noise = (np.full(1, choice.floor) if noise is None else noise) + rounding
        arrival = bands.Arrival(correlation, self._autocorrelation, noise)
        is_known = len(config.response) > 0
        band = self._band if is_known or not choice.stands_out else arrival.band(self._band)
        gains = arrival.gains(band) if band or choice.stands_out else None
        has_ridge = choice.stands_out and self._search and self._search.has_ridge
        is_one = not choice.has_other_dopplers and (has_ridge or band or self.is_long)
        if is_one and self.is_long:
            wanted = piece.wanted[0] - peak, piece.wanted[1] - peak
            lags = min(self.length // 16, int(512 * self.cell))
            pair = correlation, self._autocorrelation
            record = estimate_of_correlation(pair, gains, wanted, lags, tried * choice.rows, config)
            moved(record, peak / rate, 0)
        else:
            half = self.margin // 2 if self.is_long else self.length // 2
            before = half if self.is_long else self._look_back
            floors = max(half, int(64 * self.cell))
            columns = (
                _within(piece.wanted, peak, before, half),
                _within(piece.usable, peak, floors, floors),
            )
            window_hz = (self._centre - choice.doppler) * rate, config.max_doppler_hz
            if not is_one:
                return self._fitted(still, gains, columns, tried, window_hz)
            record = self._fitted(still, gains, columns, tried * choice.rows, (0, 0))
        if record["detected"]:
            # A filter shapes a chirp's amplitude, but a real step leaves peaks at other Dopplers.
            if choice.is_explained and "gap" in record["flags"]:
                record["flags"].remove("gap")
            self._widen(record, choice, gains)
        return record

    def _widen(self, record: Estimate, choice: DopplerChoice, gains: FloatArray | None) -> None:
        """The fit took the Doppler as given. Its doubt moves the delay along the ridge."""
        rate, cell, slope = self.config.samp_rate, self.cell, 0.0
        if choice.reach > 0:
            shape = self._shape if gains is None else bands.filtered_once(self._shape, gains)
            slope, cell = _ridge_slope(shape), 1 / bands.extent(np.abs(fft.fft(shape)) ** 2)[1]
        along = max(slope * choice.reach, choice.delay_reach)
        deviation = min(choice.deviation, choice.reach / DEVIATIONS)
        record["delay_std_s"] = math.hypot(known(record["delay_std_s"]), slope * deviation / rate)
        record["delay_bound_s"] = known(record["delay_bound_s"]) + along / rate
        record["doppler_std_hz"] = deviation * rate
        # The first path need not have the Doppler of the others, if what is left can hide that.
        share = 10 ** (known(record["first_path_db"]) / 10)
        apart = choice.spread / math.sqrt(share)
        record["doppler_bound_hz"] = (choice.reach + apart) * rate
        _flag(record, "ambiguous", along > _WIDEST_CELLS * cell or choice.has_alias)

    def _is_fragment(
        self, still: ComplexArray, record: Estimate, signal: ComplexArray | None
    ) -> bool:
        path, rate = max(record["paths"], key=lambda path: path["power_db"]), self.config.samp_rate
        start = max(0, round(path["delay_s"] * rate))
        heard = still[start : start + self.length]
        # Paths or a filter give a chirp any envelope, but they leave little unexplained.
        left = 0 if signal is None else np.linalg.norm(heard - signal[start : start + self.length])
        if left**2 <= _UNEXPLAINED * np.linalg.norm(heard) ** 2:
            return False
        model = self._shape * turns((path["doppler_hz"] or 0) / rate, self.length)
        return _is_fragment(heard, model[: len(heard)])

    def estimate(self, piece: Piece, tried: float) -> tuple[Estimate, bool]:
        """With delays from the stream's first sample, and whether it is of a whole burst, and not
        of a part of some other signal. `pfa` is spread over `tried` columns.
        """
        config, rate = self.config, self.config.samp_rate
        samples, gain = levelled(piece.samples)
        if config.remove_dc and samples.any():
            samples = np.where(samples != 0, samples - samples[samples != 0].mean(), 0)
        choice = DopplerChoice(self._centre, None, self.margin)
        if self._search:
            cleaned = self._search.conditioned(samples)
            samples = samples if len(config.response) else cleaned  # the fit must see any filter
            near = _within(piece.wanted, self.margin, self.length // 2, self.length // 2)
            choice = self._search.choose(cleaned, self.scan_gains(cleaned), near, piece.usable)
        still = (samples - choice.interference) * turns(-choice.doppler, self.size)
        record = self._at_doppler(still, piece, choice, tried)
        is_whole = record["detected"] and not self._is_fragment(still, record, choice.signal)
        if choice.outside is not None:
            record["outside_doppler_hz"] = choice.outside * rate - config.offset_hz
            if choice.is_outside:
                _withhold(record)
            _flag(record, "outside_window")
        start = round(choice.peak_delay) if choice.stands_out else self.margin
        burst = slice(max(0, start), start + self.length)
        for path in record["paths"]:
            middle = path["delay_s"] * rate + (self.length - 1) / 2
            turned = known(path["phase_rad"] or 0) + 2 * math.pi * choice.doppler * middle
            path["phase_rad"] = path["phase_rad"] and math.remainder(turned, 2 * math.pi)
            path["power_db"] -= 20 * math.log10(gain)
        delay_s = record["delay_s"] if record["delay_s"] is not None else start / rate
        record["time_s"] = delay_s + self.length / rate / 2
        moved(record, piece.start / rate, choice.doppler * rate - config.offset_hz, config)
        _flag(record, "clipped", _native.is_clipped(piece.samples[burst], config))
        _flag(
            record,
            "non_finite",
            any(0 <= at - piece.start - start < self.length for at in piece.faults),
        )
        return record, is_whole

    def map(self, piece: Piece, record: Estimate) -> DelayDopplerMap:
        """Around the burst, with its estimate's floor."""
        correlator = _native.BurstCorrelator(self.config_in_band, self.size)
        samples = piece.samples
        correlator.load(samples if self._passed is None else bands.filtered(samples, self._passed))
        columns = _within(piece.wanted, self.margin, self.length // 2, self.length // 2)
        end = min(columns[1], max(piece.last_whole, self.margin) + 1)
        surface = DelayDopplerMap.from_message(correlator.map((columns[0], end)))
        later_s = piece.start / self.config.samp_rate
        surface.meta["delay_start_s"] += later_s
        surface.meta["time_s"] = record["time_s"]
        if record["snr_db"] is not None and surface.power.any():
            own = [p["power_db"] for p in record["paths"] if p["delay_s"] == record["delay_s"]]
            floor_db = (own or [10 * math.log10(surface.power.max())])[0] - record["snr_db"]
            surface.meta["floor_db"] = floor_db
            exponent = math.log(surface.power.size / self.config.pfa)
            surface.meta["threshold_db"] = floor_db + 10 * math.log10(exponent)
        return replace(surface, delay_s=surface.delay_s + later_s)


def _withhold(record: Estimate) -> None:
    kept = "index", "time_s", "snr_db", "format_version", "outside_doppler_hz", "carrier_hz"
    blank = {key: None for key in record if key not in kept}
    blank |= {"detected": False, "reason": "outside_window", "paths": [], "flags": []}
    record.update(blank)


def moved(
    record: Estimate,
    later_s: float,
    higher_hz: float,
    config: _native.estimator_config | None = None,
) -> None:
    """Shifts an estimate and its paths. With the settings, its range and velocity follow."""
    record["time_s"] += later_s
    if not record["detected"]:
        return
    record["delay_s"] = delay_s = known(record["delay_s"]) + later_s
    record["doppler_hz"] = doppler_hz = (record["doppler_hz"] or 0) + higher_hz
    for path in record["paths"]:
        path["delay_s"] += later_s
        path["doppler_hz"] = (path["doppler_hz"] or 0) + higher_hz
    if config:
        record["range_m"] = delay_s * config.wave_speed_mps
        record["carrier_hz"] = carrier_hz = config.carrier_hz
        record["velocity_mps"] = carrier_hz and -doppler_hz * config.wave_speed_mps / carrier_hz
