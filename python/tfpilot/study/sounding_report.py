# SPDX-License-Identifier: GPL-3.0-or-later
"""A sounding on one page."""

from collections.abc import Mapping

import numpy as np

from ..core.map_display import decibels, occupied
from ..core.map_plot import plot_map
from ..core.units import frequency_unit, time_unit
from ..results.wording import sounding_texts
from .figures import Figure
from .run_figures import titled

_DEPTH_DB = 60
_NOISE_TOP = 6  # one interval's Doppler spectrum of noise stays under this times its lowest tenth


def sounding_report(
    arrays: Mapping[str, np.ndarray], title: str, figure: Figure | None = None
) -> Figure:
    """From the arrays that `sound` saves."""
    figure = titled(figure, title, (11.7, 8.3))
    panels = figure.subplot_mosaic("abc;def")
    sounded = np.isfinite(arrays["gain_db"]) | ~np.isfinite(arrays["gain_db"]).any()
    profiles, times_s = arrays["profile"][sounded], arrays["time_s"][sounded]
    mean = profiles.mean(axis=0)
    floor = float(np.quantile(mean, 0.25))
    level = floor + np.mean(10 ** (np.nan_to_num(arrays["threshold_db"][sounded], nan=-300) / 10))
    shown = occupied(mean, level)
    delays_s = arrays["delay_axis_s"][shown]
    unit, scale = time_unit(np.ptp(delays_s))
    follows = np.ptp(arrays["delay_offset_s"]) > 0 or arrays["delay_offset_s"][0] > 0
    label = f"{'delay from the path' if follows else 'delay'} ({unit})"
    top_db = float(decibels(profiles.max()))

    axes = panels["a"]
    axes.plot(delays_s * scale, decibels(profiles[0, shown]), color="0.7", lw=0.8, label="first")
    axes.plot(delays_s * scale, decibels(mean[shown]), label=f"mean of {len(profiles)}")
    axes.axhline(float(decibels(level)), color="C3", ls="--", lw=1, label="threshold")
    axes.set(title="Power delay profile", xlabel=label, ylabel="power (dB)")
    axes.set_ylim(max(float(decibels(floor)) - 6, top_db - _DEPTH_DB - 10), top_db + 3)
    axes.legend(fontsize="small")

    axes = panels["b"]
    image = axes.imshow(
        decibels(profiles[:, shown]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(*delays_s[[0, -1]] * scale, -0.5, len(times_s) - 0.5),
        cmap="inferno",
        vmin=max(float(decibels(floor)), top_db - _DEPTH_DB),
    )
    decimals = max(0, 2 - int(np.floor(np.log10(np.ptp(times_s) or 1))))
    ticks = np.unique(np.linspace(0, len(times_s) - 1, 6).astype(int))
    axes.set_yticks(ticks, [f"{t:.{decimals}f}" for t in times_s[ticks]])
    axes.set(title="Over time", xlabel=label, ylabel="time (s)")
    figure.colorbar(image, ax=axes, label="power (dB)")

    axes = panels["d"]
    name, factor = frequency_unit(np.ptp(arrays["frequency_axis_hz"]))
    heard = arrays["frequency_noise_db"] < 6  # the pilot is weak at some frequencies
    gains_db = decibels(np.abs(arrays["frequency_response"][0, heard]) ** 2)
    axes.plot(arrays["frequency_axis_hz"][heard] * factor, gains_db, lw=0.8)
    axes.set(title="First frequency response", xlabel=f"frequency ({name})", ylabel="gain (dB)")

    scattering, dopplers_hz = arrays["scattering_function"][:, shown], arrays["doppler_axis_hz"]
    panels["e"].set_title("Scattering function")
    panels["f"].set(title="Doppler spectrum", xlabel="Doppler (Hz)", ylabel="power (dB)")
    if len(dopplers_hz) > 1:
        spectrum = (
            scattering.sum(axis=1) / np.sum(scattering) * mean.max()
            if scattering.any()
            else scattering[:, 0]
        )
        rows = occupied(
            spectrum, max(_NOISE_TOP * np.quantile(spectrum, 0.1), 1e-6 * spectrum.max())
        )
        plot_map(scattering[rows], dopplers_hz[rows], delays_s, panels["e"]).set_xlabel(label)
        panels["f"].plot(
            dopplers_hz[rows], decibels(spectrum[rows] / max(spectrum.max(), 1e-30)), lw=0.8
        )
        panels["f"].set_ylabel("power under the peak (dB)")
    else:
        for key in "ef":
            panels[key].set_axis_off()
            panels[key].text(0.5, 0.5, "one frame shows no Doppler", ha="center", color="0.4")

    texts = {
        **sounding_texts(arrays),
        "Noise cost of the pilot": f"{arrays['noise_cost_db'].item():.1f} dB",
    }
    panels["c"].set_axis_off()
    panels["c"].set_title("Medians (ITU-R P.1407)")
    for i, (name, text) in enumerate(texts.items()):
        panels["c"].text(0, 0.92 - i / 10, name, size=9)
        panels["c"].text(1, 0.92 - i / 10, text, ha="right", weight="bold", size=9)
    for key in "adf":
        panels[key].grid(alpha=0.25)
    return figure
