# SPDX-License-Identifier: GPL-3.0-or-later
"""One call in Python gives the records that the simulating commands print."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot

from helpers import cli, cli_records
from reference.two_way import C

PLACES = [(0, 0, 10), (900, 60, 25), (840, 780, 8), (-90, 720, 12)]
ROUTE = [(t, 300 + 10 * t, 200 + 5 * t) for t in range(4)]
STATIONS = tfpilot.Stations.at(PLACES, "NESW")


def write(name, heading, rows):
    Path(name).write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]))


@pytest.fixture
def scene_files():
    write("stations.csv", "name,x,y,z", [(n, *p) for n, p in zip("NESW", PLACES, strict=True)])
    write("route.csv", "time,x,y", ROUTE)
    paths = [
        (name, t, math.dist(place, (x, y, 1.5)) / C, 0, 1, 0)
        for name, place in zip("NESW", PLACES, strict=True)
        for t, x, y in ROUTE
    ]
    write("paths.csv", "station,time_s,delay_s,doppler_hz,gain_re,gain_im", paths)


def printed(command):
    return cli_records(*command.split())


def test_a_link_by_default_is_the_papers_circle_for_40_estimates():
    records = tfpilot.simulate(frames=16)
    assert records == printed("simulate --frames 16") and len(records) == 40
    assert records[0]["true_delay_s"] == pytest.approx(math.hypot(2000, 5500) / C, rel=1e-4)


def test_the_table_gives_the_tracks_range_in_metres():
    headings, row, *_ = cli("simulate", "--delay", "25us", "--track", "--estimates", 1)[0].split(
        "\n"
    )
    assert headings.endswith("track range (m)")
    assert float(row.split()[-1]) == pytest.approx(25e-6 * C, abs=1)


def test_the_summary_gives_large_errors_in_larger_units():
    options = "--delay 25us --echo 28us,1200,12 --detector peak --estimates 1"
    summary = cli("simulate", *options.split())[0]
    assert "RMS error 3 us" in summary and "RMS error 1.2 kHz" in summary


@pytest.mark.parametrize(
    "command", ["simulate", "simulate --delay 25us", "loopback --device driver=tfpilot_virtual"]
)
def test_an_echo_before_the_line_of_sight_gets_a_warning(command):
    run = *command.split(), "--frames", 64, "--estimates", 1, "--echo"
    assert "the echo at 3 us arrives before the line of sight" in cli(*run, "3us,0,-3")[1]
    assert "warning" not in cli(*run, "28us,0,-3")[1]


def test_a_link_on_the_grid_and_in_a_built_in_scene():
    on_grid = tfpilot.simulate({"kappa": 0.5, "seed": 3}, 2, grid=tfpilot.Grid())
    assert on_grid == printed("simulate --domain grid --kappa 0.5 --seed 3 --estimates 2")
    in_hall = tfpilot.simulate(scene="hall", every_s=10, frames=16)
    assert in_hall == printed("simulate --paths hall --every 10 --frames 16") != []


def test_a_table_of_paths_is_played_to_its_end(scene_files):
    channel = {"paths": tfpilot.load_paths("paths.csv", "E"), "start_time_s": 1}
    records = tfpilot.simulate(channel, every_s=1, frames=16)
    options = "--paths paths.csv --station E --start-time 1 --every 1 --frames 16"
    assert records == printed(f"simulate {options}")
    assert [int(record["time_s"]) for record in records] == [1, 2, 3]


def test_locating_in_the_built_in_square():
    fixes = tfpilot.simulate_locating(tfpilot.StationScene(seed=2), 2, frames=160)
    assert fixes == printed("locate --seed 2 --estimates 2 --frames 160")
    assert [fix["fixed"] for fix in fixes] == [True, True]


def test_locating_along_a_route_to_its_end(scene_files):
    scene = tfpilot.StationScene(STATIONS, ROUTE, every_s=1, channel={"k_factor_db": math.inf})
    fixes = tfpilot.simulate_locating(scene, frames=128)
    options = "--trajectory route.csv --every 1 --k-factor-db inf --frames 128"
    assert fixes == printed(f"locate --stations stations.csv {options}") and len(fixes) == 3
    for fix in fixes:
        place = 300 + 10 * fix["time_s"], 200 + 5 * fix["time_s"]
        assert (fix["true_x_m"], fix["true_y_m"]) == pytest.approx(place)
        assert math.dist((fix["x_m"], fix["y_m"]), place) < 0.5


def test_locating_in_a_scene_from_files(scene_files):
    scene = replace(tfpilot.load_station_scene(STATIONS, "route.csv", "paths.csv"), every_s=2)
    options = "--trajectory route.csv --paths paths.csv --every 2 --frames 128"
    fixes = tfpilot.simulate_locating(scene, frames=128)
    assert fixes == printed(f"locate --stations stations.csv {options}") and len(fixes) == 2


@pytest.mark.parametrize("drift", [2e-6, -2e-6])
def test_locating_a_user_whose_paths_never_change(drift):
    delays_s = [math.dist(place, (360, 270, 1.5)) / C for place in PLACES]
    tables = [tfpilot.PathTable(*np.array([[0], [each], [0], [1]])) for each in delays_s]
    scene = tfpilot.StationScene(STATIONS, paths=tables, drift=drift)
    _, fix = tfpilot.simulate_locating(scene, 2, frames=128)  # a slow clock's pilots begin late
    assert math.dist((fix["x_m"], fix["y_m"]), (360, 270)) < 0.5
    assert fix["clock_drift"] == pytest.approx(drift, rel=1e-2)


def test_a_rehearsal():
    scene = tfpilot.TwoWayScene(400, -12, seed=1, snr_db=5, leak_db=20)
    ranges = tfpilot.simulate_ranging(scene, 3, frames=128)
    options = "--distance 400 --speed -12 --seed 1 --snr-db 5 --leak-db 20 --frames 128"
    assert ranges == printed(f"range --rehearse {options} --estimates 3") and len(ranges) == 3
    for each in ranges:
        assert each["true_range_m"] == pytest.approx(400 - 12 * each["time_s"], abs=0.01)


def test_nodes_that_are_to_be_zeroed_stand_still_at_that_distance():
    zero = "--zero-at", 2, "--zero-file", "zero.json", "--fixed-delay", "100ns"
    last = cli_records("range", "--rehearse", *zero, "--frames", 256, "--estimates", 10)[-1]
    assert (last["true_range_m"], last["true_velocity_mps"], last["flags"]) == (2, 0, [])
    assert json.loads(Path("zero.json").read_text())["offset_m"] == pytest.approx(
        100e-9 * C, abs=0.3
    )


def test_a_zero_that_is_not_made_is_said():
    with pytest.warns(tfpilot.TfpilotWarning, match="no zero was made"):
        tfpilot.simulate_ranging(estimates=1, zero_at_m=2)
    zero = "--zero-at", 2, "--zero-file", "zero.json", "--estimates", 1
    radio = "--device", "driver=tfpilot_virtual", "--listen", ":*", "--peer", "127.0.0.1:1"
    cli("range", "--rehearse", "--record", "two", "--frames", 128, "--estimates", 4)
    for mode in ["--rehearse"], radio, ["two-a.sigmf-meta", "two-b.sigmf-meta"]:
        assert "no zero was made, and zero.json was not written" in cli("range", *mode, *zero)[1]
    assert not Path("zero.json").exists()


def test_a_warning_names_settings_in_python_and_options_in_the_command():
    with pytest.warns(tfpilot.TfpilotWarning, match="window; widen that with max_doppler_hz"):
        tfpilot.simulate({"doppler_hz": 9000}, 1, frames=16)
    _, err = cli("simulate", "--doppler", 9000, "--estimates", 1, "--frames", 16)
    assert "outside the Doppler window; widen that with --max-doppler" in err


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tfpilot.simulate(estimates=0), "estimates is 0"),
        (lambda: tfpilot.simulate(every_s=1), "every_s applies only to a table"),
        (lambda: tfpilot.simulate(scene="moon"), "scene is 'moon'"),
        (lambda: tfpilot.simulate_locating(wave_speed_mps=343), "speed of light"),
        (lambda: tfpilot.simulate_locating(carrier_hz=1e9), "give it to the scene"),
        (lambda: tfpilot.simulate_ranging(tfpilot.TwoWayScene(), zero_at_m=2), "stand still"),
        (lambda: tfpilot.TwoWayScene(drift=2e-4), "drift is 200 ppm"),
        (lambda: tfpilot.Stations.at([(0, 0), (9, 9)], ["a"]), "1 names for 2 stations"),
        (lambda: tfpilot.StationScene(route=ROUTE), "need the stations"),
        (lambda: tfpilot.StationScene(STATIONS, ROUTE, speed_mps=3), "only to the circle"),
        (lambda: tfpilot.StationScene(STATIONS, paths=[]), "0 tables of paths for 4"),
        (lambda: tfpilot.StationScene(channel={"kappa": 1}), "the whole channel"),
        (lambda: tfpilot.StationScene(STATIONS, channel={"snr_db": 3}), "snr_db"),
        (lambda: tfpilot.simulate_locating(tfpilot.StationScene(STATIONS, [1, 2])), "shape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_simulation_cannot_apply_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
