# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the pilots and of the accuracy studies."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import ComplexArray, FloatArray, optional_module
from ..core.map_display import decibels, reduce_by_maximum
from ..files.storage.creating import picture_kind
from ..pilots import theory
from ..pilots.pilot import Pilot
from ..pilots.quality import waveform_ambiguity

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from mpl_toolkits.mplot3d import Axes3D

    from .grid_study import GridStudy
    from .iq_study import IqStudy
else:
    Figure = optional_module("matplotlib.figure", "drawing figures").Figure
    Line2D = optional_module("matplotlib.lines", "drawing figures").Line2D

FIGURE_ALPHA = 1 / 17
_QUANTITIES = ("delay", "Doppler")


def rendered(figure: Figure, ending: str) -> bytes:
    kind = picture_kind(ending)
    data = io.BytesIO()
    undated = {"pdf": {"metadata": {"CreationDate": None}}}.get(kind, {})
    # With a layout engine, from matplotlib 3.6 on, savefig draws the figure twice in each format.
    if hasattr(figure, "get_layout_engine") and (engine := figure.get_layout_engine()):
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(data, format=kind, dpi=110, **undated)
    return data.getvalue()


def _surface(axes: "Axes3D", values: ComplexArray, x: ArrayLike, y: ArrayLike, title: str) -> None:
    axes.plot_surface(
        *np.meshgrid(x, y), np.abs(values), cmap="viridis", rstride=1, cstride=1, vmin=0, vmax=0.6
    )
    axes.set(title=title, xlabel="delay lag k", ylabel="Doppler lag l", zlim=(0, 1))
    axes.view_init(25, -55)


def ambiguity_figure(sequence: ComplexArray) -> Figure:
    length = len(sequence)
    lags, bins = np.arange(1 - length, length), np.arange(-(length // 2), length // 2 + 1)
    values = theory.ambiguity_function(sequence, sequence, bins / length)
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    figure.suptitle(
        f"Ambiguity function of a Zadoff-Chu sequence, L = {length}, Doppler in steps of 1/L"
    )
    _surface(figure.add_subplot(1, 2, 1, projection="3d"), values, lags, bins, "")
    flat = figure.add_subplot(1, 2, 2, xlabel="delay lag k", ylabel="Doppler lag l")
    figure.colorbar(
        flat.pcolormesh(lags, bins, np.abs(values), shading="nearest"), label="|A[l, k]|"
    )
    return figure


def autocorrelation_figure(pilots: Sequence[Pilot]) -> Figure:
    figure = Figure(figsize=(15, 4.4))
    figure.subplots_adjust(0.0, 0.06, 0.97, 0.78, wspace=0.08)
    rows, columns = pilots[0].matrix.shape
    figure.suptitle(
        f"Autocorrelations at {rows}×{columns}. At the grid's own α = 5e-6 "
        f"the twisted one equals the linear"
    )
    kinds = {"linear": 0.0, "twisted, α = 1/17": FIGURE_ALPHA}
    panels = [(pilot, kind) for pilot in pilots for kind in kinds]
    for place, (pilot, kind) in enumerate(panels, 1):
        values = theory.twisted_autocorrelation(pilot.matrix, kinds[kind])
        worst_db = decibels(np.sort(np.abs(values).ravel())[-2] ** 2)
        axes = figure.add_subplot(1, len(panels), place, projection="3d")
        lags = np.arange(1 - columns, columns), np.arange(1 - rows, rows)
        _surface(axes, values, *lags, f"{pilot.name}, {kind}\nworst sidelobe {worst_db:.1f} dB")
    return figure


def _panels(columns: int, title: str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(max(10.0, 4.3 * columns + 2), 7.5))
    panels = figure.subplots(2, columns, sharex=True, sharey="row", squeeze=False)
    figure.subplots_adjust(0.08, 0.14, 0.98, 0.9, wspace=0.06, hspace=0.08)
    figure.suptitle(title)
    for axes in panels.flat:
        axes.set_yscale("log")
        axes.grid(alpha=0.25)
    return figure, panels


def nmse_figure(
    study: "GridStudy",
    detectors: Sequence[str],
    nmse: FloatArray,
    interval: FloatArray,
    floor: FloatArray,
) -> Figure:
    title = (
        f"NMSE over one lap: {study.power_model} power model, "
        f"α = {study.alpha:g}, {study.trials} trials, 95% intervals"
    )
    figure, panels = _panels(len(study.snrs_db), title)
    order = np.argsort(study.kappas)
    kappas = np.array(study.kappas)[order]

    def stretched(kappa: ArrayLike) -> FloatArray:
        return -np.log10(1.0005 - np.asarray(kappa))

    styles = dict(zip(detectors, ("--", "-"), strict=True))
    ticks = [0.1, 0.7, 0.9, 0.97, 0.99, 0.998, 1] if len(kappas) > 4 else kappas.tolist()
    for (q, s), axes in np.ndenumerate(panels):
        for p, d in np.ndindex(nmse.shape[:2]):
            look = {"color": f"C{p}", "ls": styles[detectors[d]], "marker": "."}
            axes.plot(stretched(kappas), nmse[p, d, order, s, q], **look)
            axes.fill_between(
                stretched(kappas), *interval[:, p, d, order, s, q], color=f"C{p}", alpha=0.13, lw=0
            )
        axes.axhline(floor[q], color="black", ls=":")
        axes.set_xticks(stretched(ticks), [f"{kappa:g}" for kappa in ticks])
        axes.set(title=f"SNR {study.snrs_db[s]:g} dB" * (q == 0), xlabel="κ, stretched near 1" * q)
        axes.set_ylabel(f"{_QUANTITIES[q]} NMSE" * (s == 0))
    keys = [Line2D([], [], color=f"C{p}", label=name) for p, name in enumerate(study.pilots)]
    lines = {**styles, "the grid's floor": ":"}
    keys += [Line2D([], [], color="black", ls=style, label=name) for name, style in lines.items()]
    figure.legend(handles=keys, loc="lower center", ncol=len(keys), frameon=False, columnspacing=1)
    return figure


def rms_figure(
    study: "IqStudy",
    channels: Sequence[str],
    detectors: Sequence[str],
    rms: FloatArray,
    bounds: FloatArray,
) -> Figure:
    title = (
        f"RMS error of the detections: {study.pilot} pilot, "
        f"{study.frames} frames, {study.trials} trials"
    )
    figure, panels = _panels(len(channels), title)
    order = np.argsort(study.snrs_db)
    snrs_db = np.array(study.snrs_db)[order]
    names = {
        "cell": "strongest cell",
        "noise": "noise alone",
        "dense": "dense scatter, K = 10 dB",
        "tdl-d": "TDL-D, 300 ns",
    }
    for (q, c), axes in np.ndenumerate(panels):
        scale, unit = ((1e9, "ns"), (1, "Hz"))[q]
        for d, (name, marker) in enumerate(zip(detectors, "ox^", strict=True)):
            axes.plot(
                snrs_db,
                scale * rms[c, d, order, q],
                marker=marker,
                mfc="none",
                label=names.get(name, name),
            )
        axes.plot(
            snrs_db, scale * bounds[c, order, q], "k:", label="Cramér-Rao bound in white noise"
        )
        axes.set(title=names[channels[c]] * (q == 0), xlabel="SNR per sample (dB)" * q)
        axes.set_ylabel(f"{_QUANTITIES[q]} error ({unit})" * (c == 0))
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="lower center", ncol=4, frameon=False
    )
    return figure


def pilot_figure(pilot: Pilot, max_doppler_hz: float) -> Figure:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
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
        np.arange(len(pilot.waveform)) / pilot.samp_rate * 1e6, np.abs(pilot.waveform), lw=0.7
    )
    envelope.set(title="One frame", xlabel="time (µs)", ylabel="magnitude", ylim=(0, None))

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
    cut.plot(delay_us, decibels(surface.power.max(axis=0)), lw=0.7, label="worst Doppler")
    cut.plot(
        delay_us,
        decibels(surface.power[np.argmin(np.abs(doppler_khz))]),
        lw=0.7,
        label="zero Doppler",
    )
    cut.set(title="Cuts", xlabel="delay (µs)", ylabel="dB", ylim=(-50, 8))
    cut.legend(loc="upper right", ncol=2)
    return figure
