# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of one pilot: its matrix, its waveform and its ambiguity."""

import numpy as np

from ..core.map_display import decibels, reduce_by_maximum
from ..pilots.pilot import Pilot
from ..pilots.quality import waveform_ambiguity
from .figures import PAGE_IN, PRINT_DPI, Figure, for_print


@for_print
def pilot_figure(pilot: Pilot, max_doppler_hz: float) -> Figure:
    figure = Figure(figsize=(PAGE_IN, 4.8), dpi=PRINT_DPI, layout="constrained")
    figure.suptitle(f"The {pilot.name} pilot at {pilot.samp_rate / 1e6:g} MS/s")
    (cells, envelope), (plane, cut) = figure.subplots(2, 2)
    phases = cells.imshow(
        np.angle(pilot.matrix),
        cmap="twilight",
        origin="lower",
        aspect="auto",
        vmin=-np.pi,
        vmax=np.pi,
    )
    cells.set(title="Phase of X", xlabel="symbol", ylabel="subcarrier")
    figure.colorbar(phases, label="rad")
    envelope.plot(
        np.arange(len(pilot.waveform)) / pilot.samp_rate * 1e6, np.abs(pilot.waveform), lw=0.5
    )
    top = 1.1 * np.abs(pilot.waveform).max()
    envelope.set(title="One frame", xlabel="time (µs)", ylabel="magnitude", ylim=(0, top))

    surface = waveform_ambiguity(pilot, max_doppler_hz)
    delay_us, doppler_khz = surface.delay_s * 1e6, surface.doppler_hz / 1e3
    half_row = surface.meta["doppler_step_hz"] / 2e3
    extent = delay_us[0], delay_us[-1], doppler_khz[0] - half_row, doppler_khz[-1] + half_row
    shown = reduce_by_maximum(surface.power, *(size // 300 + 1 for size in surface.power.shape))
    image = plane.imshow(
        decibels(shown),
        origin="lower",
        aspect="auto",
        extent=extent,
        vmin=-35,
        vmax=0,
        interpolation="nearest",
    )
    plane.set(
        title="Ambiguity at multiples of the frame rate",
        xlabel="delay (µs)",
        ylabel="Doppler (kHz)",
    )
    figure.colorbar(image, label="dB")
    cut.plot(delay_us, decibels(surface.power.max(axis=0)), lw=0.5, label="worst Doppler")
    cut.plot(
        delay_us,
        decibels(surface.power[np.argmin(np.abs(doppler_khz))]),
        lw=0.5,
        label="zero Doppler",
    )
    cut.set(title="Cuts", xlabel="delay (µs)", ylabel="dB", ylim=(-50, 8))
    cut.legend(loc="upper right", ncol=2)
    return figure
