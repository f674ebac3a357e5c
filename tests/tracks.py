# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracks of scored estimates, and how they do against the truth."""

from dataclasses import dataclass

import numpy as np
from gnuradio import tfpilot

C = 299_792_458.0
LAP_S = 2 * np.pi / 0.014


@dataclass
class Scored:
    """Of each tracked value: the errors and the bounds, as [value, delay or Doppler]."""

    time_s: np.ndarray
    errors: np.ndarray
    bounds: np.ndarray
    true_doppler_hz: np.ndarray

    @property
    def outside(self):
        return np.mean((np.abs(self.errors) > self.bounds).any(axis=1))

    def range_error_m(self, after_s=2):
        """That nine in ten are within."""
        return C * np.quantile(np.abs(self.errors[self.time_s > after_s, 0]), 0.9)

    @property
    def range_bound_m(self):
        return C * np.median(self.bounds[:, 0])

    def doppler_nmse(self, after_s=20):
        late = self.time_s > after_s
        return np.sum(self.errors[late, 1] ** 2) / np.sum(self.true_doppler_hz[late] ** 2)


def tracked(records, carrier_hz=None, **settings):
    """The track sees no truth."""
    track = tfpilot.Track(carrier_hz or records[0]["carrier_hz"], **settings)
    blind = ({k: v for k, v in r.items() if not k.startswith("true_")} for r in records)
    return [{**record, **track.update(each)} for record, each in zip(records, blind, strict=True)]


def scored(*runs, prefix="track_"):
    """With prefix="" the estimates' own scores."""
    rows = [r for run in runs for r in run if r[f"{prefix}delay_s"] is not None]

    def columns(*keys):
        return np.array([[row[key] for key in keys] for row in rows], float)

    truths = columns("true_delay_s", "true_doppler_hz")
    return Scored(
        columns("time_s")[:, 0],
        columns(f"{prefix}delay_s", f"{prefix}doppler_hz") - truths,
        columns(f"{prefix}delay_bound_s", f"{prefix}doppler_bound_hz"),
        truths[:, 1],
    )


def with_offset(records, offset_hz):
    """As if the carrier were off by this function of time."""
    keys = "doppler_hz", "true_doppler_hz"
    return [
        {**r, **{k: r[k] + offset_hz(r["time_s"]) for k in keys if r[k] is not None}}
        for r in records
    ]


def on_grid(count, interval_s, pilot="separable", **channel):
    grid = tfpilot.Grid(frame_interval_s=interval_s)
    return tfpilot.simulate(
        {"power_model": "paper", **channel}, count, tfpilot.Pilot(pilot), grid=grid
    )


def lap(kappa, snr_db, count=500, **more):
    route = tfpilot.Trajectory.circle()
    return on_grid(count, LAP_S / count, trajectory=route, kappa=kappa, snr_db=snr_db, **more)


def radial_route(times_s, speeds_mps):
    """Away from the base station, at speeds that change steadily between these times."""
    fine_s = np.arange(0, times_s[-1], 0.1)
    range_m = 3000 + 0.1 * np.cumsum(np.interp(fine_s, times_s, speeds_mps))
    return tfpilot.Trajectory.of_delays(fine_s, range_m / C)
