# SPDX-License-Identifier: GPL-3.0-or-later
"""Describe, save, plot or improve a pilot."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...files.pilots import save_pilot
from ...files.results.logs import json_line
from ...files.storage.creating import write_file
from ...pilots.pilot import Pilot
from ...pilots.quality import BENCH_DOPPLER_HZ, PilotReport, pilot_report, search_roots
from ..options import quantities as q
from ..options import shared
from ..output.report import note, progress_bar

_MOST_MAP_CELLS = 2**28  # which take up to about twenty seconds


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--save",
        type=Path,
        metavar="FILE",
        help="save one frame as .cf32, .wav or .sigmf-meta, or the matrix as .npy or .csv",
    )
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save a plot of the pilot and its ambiguity function as .png or .pdf",
    )
    add("--search-roots", action="store_true", help="look for roots with lower sidelobes")
    add(
        "--steps",
        type=q.whole(1),
        default=6000,
        metavar="N",
        help="steps of the root search (6000)",
    )
    add("--seed", type=q.whole(0), default=0, help="random seed of the root search (0)")
    add(
        "--max-doppler",
        dest="max_doppler_hz",
        type=q.hertz,
        metavar="HZ",
        help="measure the sidelobes up to this Doppler (100k; less for a very long pilot)",
    )
    add(
        "--frames",
        type=q.whole(1),
        default=512,
        metavar="R",
        help="frames in the integration interval for which resolution is reported (512)",
    )
    add("--json", action="store_true", help="print the report as JSON")
    shared.add_pilot(parser)
    shared.add_force(parser)


def _affordable_doppler_hz(pilot: Pilot) -> float:
    """How far in Doppler the sidelobes can be searched in reasonable time.

    Their map has a row for each multiple of the frame rate, and each row is a frame long.
    """
    reach_hz = _MOST_MAP_CELLS // (2 * pilot.period) / pilot.frame_s
    if reach_hz >= min(BENCH_DOPPLER_HZ, pilot.samp_rate / 2):
        return BENCH_DOPPLER_HZ
    note(
        f"this pilot is so long that its sidelobes are searched only within +-{reach_hz:.4g} Hz; "
        "--max-doppler sets another range"
    )
    return reach_hz


def _text(r: PilotReport, options: Namespace) -> str:
    rows = {
        "pilot": f"{r['pilot']}, {r['subcarriers']} subcarriers x {r['symbols']} symbols",
        "roots": " ".join(map(str, r["roots"])) or "-",
        "frame": f"{r['frame_samples']} samples, {r['frame_s'] * 1e6:.4g} us",
        "bandwidth": f"{r['bandwidth_hz'] / 1e6:.4g} MHz",
        "PAPR": f"{r['papr_db']:.1f} dB",
        "noise in sounding": f"{r['sounding_cost_db']:.1f} dB over the matched filter's",
        "waveform's sidelobes": f"peak {r['peak_sidelobe_db']:.1f} dB, integrated "
        f"{r['integrated_sidelobe_db']:.1f} dB, within +-{options.max_doppler_hz / 1e3:.4g} kHz",
        "grid's sidelobes": f"peak {r['grid_peak_sidelobe_db']:.1f} dB, integrated "
        f"{r['grid_integrated_sidelobe_db']:.1f} dB",
        "resolution": f"{r['delay_resolution_s'] * 1e6:.3g} us x "
        f"{r['doppler_resolution_hz']:.3g} Hz with {options.frames} frames",
        "unambiguous range": f"{r['unambiguous_range_m'] / 1e3:.4g} km",
        "Cramer-Rao bound": f"{r['delay_bound_at_30_db_s'] * 1e9:.3g} ns and "
        f"{r['doppler_bound_at_30_db_hz']:.3g} Hz at 30 dB of integrated SNR",
    }
    return "".join(f"{name:<22}{value}\n" for name, value in rows.items())


def run(options: Namespace) -> None:
    pilot = shared.make_pilot(options)
    if_exists = shared.if_exists(options)
    shared.check_outputs(options, options.pilot)
    if options.max_doppler_hz is None:
        options.max_doppler_hz = _affordable_doppler_hz(pilot)
    if options.search_roots:
        with progress_bar(options.steps, "step") as bar:
            pilot = search_roots(
                pilot, options.max_doppler_hz, options.steps, options.seed, bar.update
            )
    report = pilot_report(pilot, options.frames, options.max_doppler_hz)
    if options.plot:
        from ...study.figures import rendered
        from ...study.pilot_figure import pilot_figure

        picture = rendered(pilot_figure(pilot, options.max_doppler_hz), options.plot.suffix)
        write_file(options.plot, picture, if_exists)
    if options.save:
        save_pilot(options.save, pilot, if_exists)
    print(json_line(report) if options.json else _text(report, options), end="")
