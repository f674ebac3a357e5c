# SPDX-License-Identifier: GPL-3.0-or-later
"""A table of stations that lacks a row, or has heights above sea level, gives no wrong fix."""

import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.files.scenes.station_scenes import load_station_scene

from reference import iq
from reference.two_way import C

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
PLACES = np.array([(0, 0, 10), (900, 60, 25), (840, 780, 8), (-90, 720, 12), (400, -300, 30)])
USER = 300, 200, 1.5
SEA_LEVEL = np.array([0, 0, 520])


def fix_of(true_places, given_places, **settings):
    bounds = {
        "delay_bound_s": 1e-8,
        "delay_std_s": 1e-9,
        "doppler_bound_hz": 1,
        "doppler_std_hz": 1,
    }
    heard = {"detected": True, "flags": [], "snr_db": 40.0, "doppler_hz": 0.0, **bounds}
    estimates = [{**heard, "delay_s": math.dist(place, USER) / C} for place in true_places]
    return tfpilot.Locator(tfpilot.Stations.at(given_places), **settings).locate(estimates, 0)


def miss_m(fix):
    return math.dist((fix["x_m"], fix["y_m"]), USER[:2])


@pytest.mark.parametrize("count", [4, 5])
def test_heights_above_sea_level_are_inconsistent(count):
    with pytest.warns(UserWarning, match="above sea level"):
        assert fix_of(PLACES[:count], PLACES[:count] + SEA_LEVEL)["reason"] == "inconsistent"
    assert miss_m(fix_of(PLACES[:count], PLACES[:count] + SEA_LEVEL, height_m=521.5)) < 1e-3


def test_three_stations_cannot_tell_so_the_bound_covers_both_heights():
    with pytest.warns(UserWarning, match="above sea level"):
        fix = fix_of(PLACES[:3], PLACES[:3] + SEA_LEVEL)
    assert 20 < miss_m(fix) < fix["position_bound_m"]


def test_stations_that_do_stand_high_give_their_fix():
    fix = fix_of(PLACES + SEA_LEVEL, PLACES + SEA_LEVEL)
    assert miss_m(fix) < 1e-3 and fix["position_bound_m"] < 10


@pytest.mark.parametrize(("sending", "listed"), [(4, 3), (5, 4), (6, 4)])
def test_a_station_more_on_the_air_is_refused(sending, listed):
    family, length = tfpilot.PilotFamily(sending), 256 * 544
    heard = iq.noise(np.random.default_rng(0), length, 0.1)
    for i in range(sending):
        heard += 0.7**i * np.roll(np.resize(family.pilot(i).waveform, length), 40 + i)
    heard = heard.astype(np.complex64)
    assert all(r["detected"] for r in next(tfpilot.estimate_stations(heard, family, frames=256)))
    with pytest.raises(tfpilot.InputError, match=f"member {listed + 1} .* only {listed} stations"):
        next(tfpilot.estimate_stations(heard, tfpilot.PilotFamily(listed), frames=256))


def matched_us(in_paths, names):
    rows = [f"{name},{i + 1},1" for i, name in enumerate(in_paths)]
    Path("p.csv").write_text("\n".join(["station,delay_us,gain", *rows]), encoding="utf-8")
    tables = load_station_scene(tfpilot.Stations.at(PLACES[:3], names), paths="p.csv").paths
    return [round(table.delay_s[0] * 1e6) for table in tables]


@pytest.mark.parametrize("names", [None, ["1", "2", "3"]])
def test_numbered_paths_need_a_place_each(names):
    with pytest.raises(tfpilot.InputError, match="4 numbered stations, but 3 places"):
        matched_us("0123", names)
    assert matched_us("012", names) == [1, 2, 3]


def test_named_paths_find_their_stations_however_they_are_spelled():
    with pytest.warns(UserWarning, match="no place is given for 'B'"):
        found = matched_us(["MAST", "B", "Tu\u0308r", "#3"], ["#3", "mast", "T\u00fcr"])
    assert found == [4, 1, 3]
