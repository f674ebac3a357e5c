# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that set the estimator's search."""

from argparse import ArgumentParser

from . import quantities as q

SEARCH = (
    *("frames", "max_doppler_hz", "doppler_center_hz", "min_delay_s", "max_delay_s", "detector"),
    *("pfa", "max_paths", "dynamic_range_db", "min_separation", "oversample", "threads"),
    *("max_clock_drift", "calibration"),
)


def add_search(
    parser: ArgumentParser, max_doppler: str = "1.5k", calibration: str = "none"
) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--frames", type=q.whole(1), metavar="R", help="frames per estimate (512)")
    add(
        "--max-doppler",
        dest="max_doppler_hz",
        type=q.hertz,
        metavar="HZ",
        help=f"half-width of the Doppler window ({max_doppler})",
    )
    add(
        "--doppler-center",
        dest="doppler_center_hz",
        type=q.hertz,
        metavar="HZ",
        help="centre of the Doppler window (0)",
    )
    add(
        "--min-delay",
        dest="min_delay_s",
        type=q.seconds,
        metavar="S",
        help="start of the delay window; may be negative (0)",
    )
    add(
        "--max-delay",
        dest="max_delay_s",
        type=q.seconds,
        metavar="S",
        help="end of the delay window (a whole frame)",
    )
    add("--detector", choices=("los", "peak"), help="the earliest path or the strongest (los)")
    add("--pfa", type=q.number, metavar="P", help="false alarms per estimate (1e-4)")
    add("--max-paths", type=q.whole(1), metavar="N", help="paths listed per estimate (4)")
    add(
        "--dynamic-range-db",
        type=q.decibels,
        metavar="DB",
        help="search this far under the strongest path (25, or 60 if calibrated)",
    )
    add(
        "--min-separation",
        type=q.number,
        metavar="CELLS",
        help="minimum spacing of two paths (what the data resolves)",
    )
    add(
        "--oversample",
        type=q.whole(1),
        metavar="N",
        help="Doppler bins per cell (1, or 2 under 64 frames)",
    )
    add(
        "--max-drift",
        dest="max_clock_drift",
        type=q.drift,
        metavar="PPM",
        help="largest clock drift to correct; 0 for none (300)",
    )
    add(
        "--calibration",
        metavar="FILE",
        help=f"from 'tfpilot calibrate', or ideal, or none ({calibration})",
    )
    add("--threads", type=q.whole(1), metavar="N", help="threads for the search (1)")
