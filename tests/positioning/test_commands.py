# SPDX-License-Identifier: GPL-3.0-or-later
"""`locate` and `range` as users run them: simulated, recorded and by radio."""

import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from scipy.io import wavfile

import helpers
from helpers import RATE, cli, cli_error, cli_records
from reference import iq
from reference.two_way import C

PLACES = [(0, 0, 10), (900, 60, 25), (840, 780, 8), (-90, 720, 12)]
USER = 360, 270, 1.5


@pytest.fixture
def stations():
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in zip("NESW", PLACES, strict=True)]
    Path("stations.csv").write_text("\n".join(["name,x,y,z", *rows]))
    return "--stations", "stations.csv"


def miss_m(fix, place=USER):
    return math.dist((fix["x_m"], fix["y_m"]), place[:2])


def at_the_user():
    """What each member sends, from the command, over its own distance."""
    total = 0
    for i, place in enumerate(PLACES):
        cli("pilot", "--member", f"{i + 1}/4", "--save", "sent.cf32", "--force")
        sent = np.fromfile("sent.cf32", np.complex64)
        total += iq.path(sent, 256, 40 + math.dist(place, USER) / C * RATE, 0, 0.5**i)
    return (total + iq.noise(np.random.default_rng(0), len(total), 0.01)).astype(np.complex64)


def test_locate_needs_no_option_and_its_log_can_be_plotted():
    fixes = cli_records("locate", "--estimates", 3, "--output", "a.csv", "--screenshot", "a.png")
    assert max(miss_m(fix, (fix["true_x_m"], fix["true_y_m"])) for fix in fixes) < 1
    assert list(tfpilot.read_log("a.csv")["x_m"]) == pytest.approx([fix["x_m"] for fix in fixes])
    cli("plot", "a.csv", "--output", "b.png")
    assert Path("a.png").stat().st_size > 10_000 < Path("b.png").stat().st_size


def test_a_simulated_route_and_its_recording_give_the_same_fixes(stations):
    Path("route.csv").write_text("time,x,y\n0,300,200\n1,310,205\n2,320,210\n3,330,215\n")
    route = "--trajectory", "route.csv", "--k-factor-db", "inf", "--estimates", 2
    fixes = cli_records("locate", *stations, *route, "--record", "heard")
    again = cli_records("locate", "heard.sigmf-meta", *stations)
    for fix in *fixes, *again:
        assert miss_m(fix, (300 + 10 * fix["time_s"], 200 + 5 * fix["time_s"])) < 0.2
        assert (fix["vx_mps"], fix["vy_mps"]) == pytest.approx((10, 5), abs=0.01)
        assert fix["clock_drift"] == pytest.approx(2e-6, rel=1e-3)
    assert len(again) == 2


def test_stations_that_send_their_saved_pilots_are_located_from_a_file_and_by_radio(stations):
    heard = at_the_user()
    heard.tofile("heard.cf32")
    fixes = cli_records("locate", "heard.cf32", *stations)
    assert len(fixes) == 2 and max(map(miss_m, fixes)) < 0.2

    family, top = tfpilot.PilotFamily(4), gr.top_block()
    radios = tfpilot.Radios(*["driver=tfpilot_virtual,cfo=31e3,link=77"] * 2, timeout_s=60)
    estimator = tfpilot.stations_estimator(family, offset_hz=radios.offset_hz, remove_dc=True)
    locator = tfpilot.locator(tfpilot.load_stations("stations.csv"), frame_s=family.frame_s)
    top.connect(blocks.vector_source_c(heard / 8, True), tfpilot.radio_sink(radios))
    top.connect(tfpilot.radio_source(radios), estimator)
    top.msg_connect(estimator, "estimate", locator, "estimate")
    fixes = helpers.collect(top, locator, "fix")
    with helpers.running(top):
        helpers.until(lambda: sum(fix["fixed"] for fix in fixes) >= 3)
    assert all(miss_m(fix) < min(2, fix["position_bound_m"]) for fix in fixes if fix["fixed"])


def test_a_radio_that_hears_nothing_gives_the_reason(stations):
    radio = "--device", "driver=tfpilot_virtual", "--estimates", 1
    assert cli_records("locate", *stations, *radio)[0]["reason"] == "too_few_stations"
    radio = *radio, "--listen", ":*", "--peer", "127.0.0.1:1"
    assert cli_records("range", *radio)[0]["reason"] == "peer_not_heard"


def test_time_stamped_recordings_of_a_repeated_pilot_place_its_transmitter(pilot):
    rows = ["x,y,z,recording"]
    for i, place in enumerate(PLACES):
        late = 1000 * i  # samples; a whole number of microseconds
        samples = iq.path(pilot.waveform, 512, math.dist(place, USER) / C * RATE - late, 1e-4, 1)
        samples += iq.noise(np.random.default_rng(i), len(samples), 0.1)
        samples.astype(np.complex64).tofile(f"{i}.sigmf-data")
        about = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
        began = {"core:sample_start": 0, "core:datetime": f"2026-01-01T00:00:{late / RATE:09.6f}Z"}
        meta = {"global": about, "captures": [began], "annotations": []}
        Path(f"{i}.sigmf-meta").write_text(json.dumps(meta))
        rows.append(",".join(map(str, [*place, f"{i}.sigmf-meta"])))
    Path("stations.csv").write_text("\n".join(rows))
    (fix,) = cli_records("locate", "--stations", "stations.csv")
    assert miss_m(fix) < 0.3


def test_a_rehearsal_its_zero_and_its_two_recordings():
    cables = "range", "--rehearse", "--fixed-delay", "100ns", "--frames", 256
    zero = "--zero-file", "zero.json"
    cli(*cables, "--distance", 2, "--speed", 0, "--zero-at", 2, *zero, "--estimates", 10)
    scene = "--distance", 400, "--speed", -12, "--ppm", 35, "--seed", 1, "--estimates", 4
    live = cli_records(*cables, *scene, *zero, "--record", "two", "--output", "a.csv")
    later = cli_records("range", "two-a.sigmf-meta", "two-b.sigmf-meta", *zero)
    assert len(live) == 4 and len(later) >= 3
    for record in *live, *later[:3]:
        assert record["range_m"] == pytest.approx(400 - 12 * record["time_s"], abs=0.5)
        assert record["velocity_mps"] == pytest.approx(-12, abs=0.05) and not record["flags"]
        assert record["clock_drift"] == pytest.approx(35e-6, abs=0.05e-6)
    cli("plot", "a.csv", "--output", "a.png")
    assert Path("a.png").stat().st_size > 10_000


@pytest.mark.parametrize("slow", "ab")
def test_a_rehearsed_node_does_not_run_away_from_a_slow_peer(slow):
    program = f"""import sys, time
from gnuradio.tfpilot.cli.main import main
from gnuradio.tfpilot.positioning.ranging import Ranger
process = Ranger.process
def slowly(self, *interval):
    time.sleep(0.1 * (self.node == "{slow}"))
    return process(self, *interval)
Ranger.process = slowly
sys.exit(main())"""
    command = "range", "--rehearse", "--frames", 128, "--ppm", 35, "--estimates", 4
    records = cli_records("-c", program, *command, program=sys.executable)
    assert [record["reason"] for record in records] == [None] * 4


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_one_burst_of_sound_from_each_side(order):
    rate, speed, apart_m = 48_000, 343, 7.5

    def chirp(t):
        return np.exp(1j * np.pi * 3e5 * (t - 0.05) ** 2) * np.sin(np.pi * t.clip(0, 0.1) / 0.1)

    chirp(np.arange(4800) / rate).astype(np.complex64).tofile("chirp.cf32")
    for name, starts_s, drift in ("a", 0.03, 0), ("b", -0.17, 30e-6):
        now_s = starts_s + np.arange(rate) / rate / (1 + drift)
        heard = iq.noise(np.random.default_rng(0), rate, 1e-4)
        for sender, sent_s in ("a", 0.2), ("b", 0.55):
            far = sender != name
            heard += 0.1**far * chirp(now_s - sent_s - far * apart_m / speed)
        heard.astype(np.complex64).tofile(f"{name}.cf32")
    options = "--samp-rate", rate, "--reference", "chirp.cf32", "--wave-speed", speed
    (record,) = cli_records("range", *(f"{name}.cf32" for name in order), *options)
    assert abs(record["range_m"] - apart_m) < min(0.03, record["range_bound_m"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("range", "give one of"),
        ("range --rehearse --peer 127.0.0.1", "--device"),
        ("range a.cf32", "two recordings"),
        ("range a.cf32 b.cf32 --pilot zc", "which frame is which"),
        ("locate a.cf32", "--stations"),
        ("locate --delay 1us", "does not apply"),
    ],
)
def test_bad_usage_is_named(command, cause):
    assert cause in cli_error(*command.split(), status=2)


SOUND_RATE, SOURCE = 48_000, (2, 3.1)


def save_sound(name, arrivals):
    """A sweep from 2 to 10 kHz, which arrives at each of these times with its gain."""

    def sweep(t):
        return np.sin(2 * np.pi * (2000 * t + 40_000 * t**2)) * np.sin(np.pi * (10 * t).clip(0, 1))

    t = np.arange(SOUND_RATE) / SOUND_RATE
    heard = sum(gain * sweep(t - at_s) for at_s, gain in arrivals)
    wavfile.write(name, SOUND_RATE, heard + np.random.default_rng(0).normal(0, 0.003, len(t)))
    wavfile.write("sweep.wav", SOUND_RATE, sweep(t[: SOUND_RATE // 10]))


@pytest.fixture
def microphones():
    rows = ["x,y,z,recording"]
    for i, place in enumerate([(0, 0), (6, 0), (6, 5), (0, 5)]):
        save_sound(f"{i}.wav", [(0.2 + math.dist(place, SOURCE) / 343, 1)])
        rows.append(f"{place[0]},{place[1]},1.5,{i}.wav")
    Path("room.csv").write_text("\n".join(rows))
    return "locate", "--stations", "room.csv", "--together", "--wave-speed", "343"


def test_a_bound_of_centimetres_is_printed_with_its_digits(microphones):
    (fix,) = cli_records(*microphones, "--reference", "sweep.wav")
    row = cli(*microphones, "--reference", "sweep.wav")[0].splitlines()[1]
    east_m, north_m, bound_m = map(float, row.split()[2:5])
    assert bound_m == pytest.approx(fix["position_bound_m"], rel=0.05)
    assert math.dist((east_m, north_m), SOURCE) < bound_m < 0.05


def test_an_unknown_sound_is_said_to_need_a_reference(microphones):
    assert "needs a --reference" in cli_error(*microphones, status=1)
    assert "needs a --reference" in cli(*microphones, "--burst")[1]


def test_a_range_by_sound_at_the_speed_of_light_gets_a_warning():
    save_sound("a.wav", [(0.1, 1), (0.51, 0.2)])
    save_sound("b.wav", [(0.11, 0.2), (0.5, 1)])
    with pytest.warns(tfpilot.TfpilotWarning, match="--wave-speed 343"):
        list(tfpilot.two_way_ranges("a.wav", "b.wav", reference="sweep.wav"))


def test_two_stations_are_refused_at_once():
    Path("two.csv").write_text("x,y\n0,0\n900,60\n")
    assert "needs three stations" in cli_error("locate", "--stations", "two.csv", status=1)
