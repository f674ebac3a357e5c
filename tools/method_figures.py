# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/method.md."""

import numpy as np
from gnuradio import tfpilot
from matplotlib.figure import Figure

_PILOT, _FRAMES = tfpilot.Pilot("stacked-transposed"), 128
_RATE, _PERIOD = _PILOT.samp_rate, len(_PILOT.waveform)


def _received(**channel: object) -> np.ndarray:
    sent = np.tile(_PILOT.waveform, _FRAMES + 1)
    return tfpilot.propagate(sent, k_factor_db=np.inf, **channel)[_PERIOD:]


def _db(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.abs(values) / np.abs(values).max() + 1e-9)


def filter_steps() -> Figure:
    folded = _received(delay_s=60e-6, doppler_hz=430, snr_db=-5).reshape(_FRAMES, -1)
    rows = np.fft.fftshift(np.fft.fft(folded, axis=0), 0)
    dopplers_hz = np.fft.fftshift(np.fft.fftfreq(_FRAMES, _PILOT.frame_s))
    twisted = rows * np.exp(-2j * np.pi * np.outer(dopplers_hz, np.arange(_PERIOD)) / _RATE)
    surface = np.fft.ifft(np.fft.fft(twisted) * np.fft.fft(_PILOT.waveform).conj())
    figure = Figure((11, 3.3), layout="constrained")
    frame_us, near = _PILOT.frame_s * 1e6, (dopplers_hz[0], dopplers_hz[-1])
    panels = (
        (
            "1. Fold: the pilot is under the noise",
            folded,
            (0, _FRAMES),
            "frame",
            "time in the frame",
        ),
        ("2. FFT across frames: one row holds it", rows, near, "Doppler (Hz)", "time in the frame"),
        ("3. Twist and correlate: one cell", surface, near, "Doppler (Hz)", "delay"),
    )
    for axes, (title, values, ends, up, along) in zip(figure.subplots(1, 3), panels, strict=True):
        shown = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        image = axes.imshow(_db(values), extent=(0, frame_us, *ends), vmin=-35, **shown)
        axes.set(title=title, xlabel=f"{along} (µs)", ylabel=up)
    axes.set(xlim=(45, 75), ylim=(-100, 1000))
    figure.colorbar(image, label="dB under the peak")
    return figure


def close_paths() -> Figure:
    delays_us = 25, 25.28
    received = _received(delay_s=25e-6, echoes=[(25.28e-6, 0, 1.4)], snr_db=20)
    (found,) = tfpilot.estimate(received, _PILOT, frames=_FRAMES, calibration="ideal")
    frame = (
        np.fft.fft(received.reshape(_FRAMES, -1).mean(axis=0)) * np.fft.fft(_PILOT.waveform).conj()
    )
    axis_us = np.linspace(23.8, 26.5, 400)
    cut = np.exp(2j * np.pi * np.outer(axis_us * 1e-6, np.fft.fftfreq(_PERIOD, 1 / _RATE))) @ frame
    figure = Figure((7.5, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(axis_us, np.abs(cut) / _PERIOD**2, label="matched filter: one peak, 50 m late")
    axes.vlines(delays_us, 0, (1, 1.4), "grey", lw=5, alpha=0.5, label="the two true paths")
    fitted = [(path["delay_s"] * 1e6, 10 ** (path["power_db"] / 20)) for path in found["paths"]]
    axes.plot(*np.transpose(fitted), "o", color="C3", label="the joint fit")
    axes.set(xlabel="delay (µs)", ylabel="amplitude", ylim=(0, 2.7))
    axes.legend(loc="upper left")
    return figure


def dense_scatter(count: int = 60) -> Figure:
    random = np.random.default_rng(3)
    lags_us = random.exponential(1.2, count)
    gains = (random.normal(size=count) + 1j * random.normal(size=count)) * np.sqrt(2 / count)
    echoes = [((25 + lag) * 1e-6, 0, gain) for lag, gain in zip(lags_us, gains, strict=True)]
    axis_us = np.linspace(23, 31, 600)
    tones_hz = np.fft.fftfreq(_PERIOD, 1 / _RATE)
    paths = [(25e-6, 0, 1), *echoes]
    channel = sum(gain * np.exp(-2j * np.pi * tones_hz * delay_s) for delay_s, _, gain in paths)
    spectrum = np.fft.fft(_PILOT.waveform)
    noise = random.normal(size=(_FRAMES * _PERIOD, 2)) @ [1, 1j] / 2
    received = np.tile(np.fft.ifft(spectrum * channel), _FRAMES) + noise
    (found,) = tfpilot.estimate(received, _PILOT, frames=_FRAMES, calibration="ideal")
    cut = np.exp(2j * np.pi * np.outer(axis_us * 1e-6, tones_hz)) @ (abs(spectrum) ** 2 * channel)
    delay_us, bound_us = 1e6 * found["delay_s"], 1e6 * found["delay_bound_s"]
    figure = Figure((7.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.vlines(25 + lags_us, 0, abs(gains), "grey", lw=1, label="scatter")
    axes.vlines(25, 0, 1, "black", lw=3, label="the line of sight")
    axes.plot(axis_us, abs(cut) / _PERIOD**2, label="matched filter")
    axes.axvspan(delay_us - bound_us, delay_us + bound_us, color="C3", alpha=0.15, lw=0)
    axes.axvline(delay_us, color="C3", ls="--", label="the estimate, with its 99% bound")
    axes.set(xlabel="delay (µs)", ylabel="amplitude", ylim=(0, None), xlim=(23, 31))
    axes.legend(loc="upper right")
    return figure


def bounds(trials: int = 80) -> Figure:
    figure = Figure((10, 3.4), layout="constrained")
    random = np.random.default_rng(0)
    cases = {"One path": 0, "With an echo 8 ns later, too close to resolve": 0.6}
    for axes, (title, echo) in zip(figure.subplots(1, 2, sharey=True), cases.items(), strict=True):
        found = []
        for seed in range(trials):
            echoes = [(25.008e-6, 0, echo * np.exp(2j * np.pi * random.random()))]
            received = _received(delay_s=25e-6, echoes=echoes, snr_db=5, seed=seed)
            found += tfpilot.estimate(received, _PILOT, frames=_FRAMES, calibration="ideal")
        delay, std, bound = (
            1e9 * np.array([record[key] for record in found])
            for key in ("delay_s", "delay_std_s", "delay_bound_s")
        )
        axes.fill_between(range(trials), -bound, bound, alpha=0.15, label="99% bound")
        axes.fill_between(
            range(trials), -3 * std, 3 * std, alpha=0.5, label="3 standard deviations"
        )
        axes.plot(delay - 25e3, "k.", ms=4, label="error")
        axes.set(title=title, xlabel="trial", ylim=(-80, 80))
    figure.axes[0].set(ylabel="delay error (ns)")
    figure.axes[0].legend(loc="upper left", ncols=3, fontsize=8)
    return figure
