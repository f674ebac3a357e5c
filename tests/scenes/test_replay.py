# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of paths through the channel, against the plain sum."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from scipy.io import savemat

import helpers
from helpers import RATE, cli, cli_error, cli_records
from reference import iq

PILOT = tfpilot.Pilot("stacked-transposed")
FRAME, FRAMES = PILOT.waveform, 24
COUNT = FRAMES * len(FRAME)
TABLE = """time_s,delay_s,doppler_hz,gain_re,gain_im,line_of_sight
0,1.01e-5,300,0.6,0.3,1
0,1.23e-5,-900,-0.2,0.5,0
0.25,2.01e-5,-100,0.1,-0.9,1
"""


def played(table, frames=FRAMES, rate=RATE, **settings):
    return tfpilot.propagate(np.tile(FRAME, frames), rate, paths=table, snr_db=np.inf, **settings)


def error_db(got, expected, margin=300):
    inner = slice(margin, -margin)
    return 20 * np.log10(np.linalg.norm((got - expected)[inner]) / np.linalg.norm(expected[inner]))


@pytest.mark.parametrize("rate", [2.5e6, 20e6])
@pytest.mark.parametrize("name", ["munich", "etoile", "drive_paths"])
def test_city_tables_equal_the_plain_sum(cities, name, rate):
    with open(cities / f"{name}.csv") as file:
        rows = [row for row in csv.DictReader(file) if row.get("station", "C") == "C"]
    moves = "time_s" in rows[0]
    table = tfpilot.load_paths(cities / f"{name}.csv", "C" if moves else None)
    for at in (0, 7, 19, 33, 46):
        own = [row for row in rows if float(row.get("snapshot") or row["time_s"]) == at]
        paths = [
            (
                float(row["delay_s"]) * rate,
                float(row["doppler_hz"]) / rate,
                complex(float(row["gain_re"]), float(row["gain_im"])),
                -float(row["doppler_hz"]) / 3.5e9 * moves,
            )
            for row in own
        ]
        assert error_db(played(table, 64, rate, start_time_s=at), iq.played(FRAME, 64, paths)) < -50


def test_delay_and_phase_run_on_until_the_next_row_which_begins_on_its_sample(simd_path):
    first = [(40.3, 2e-3, 1j, 3e-5), (3000.7, -7e-4, 0.5, -1e-5), (-20.5, 0, 0.2, 0)]
    second, switch = [(77.2, 1e-4, -0.7, 0)], 9 * len(FRAME) + 13
    delays, dopplers, gains, rates = map(np.array, zip(*first, *second, strict=True))
    times = np.array([0, 0, 0, switch / RATE])
    table = tfpilot.PathTable(
        times, delays / RATE, dopplers * RATE, gains, delay_rate=rates, duration_s=1
    )
    got = played(table)
    later = iq.played(FRAME, FRAMES, second) * np.exp(-2j * np.pi * 1e-4 * switch)
    assert error_db(got[3100:switch], iq.played(FRAME, FRAMES, first)[3100:switch], 1) < -50
    assert error_db(got[switch - 1 : -100], later[switch - 1 : -100], 1) < -50
    block = tfpilot.rician_channel(RATE, paths=table, snr_db=np.inf)
    assert np.array_equal(helpers.through(block, np.tile(FRAME, FRAMES), 777), got)


def test_noise_follows_the_tables_power_and_truth_its_line_of_sight():
    Path("a.csv").write_text(TABLE + "0.5,3e-5,0,1e-4,0,0\n")
    table = tfpilot.load_paths("a.csv")
    noise = tfpilot.propagate(np.zeros(COUNT), paths=table, snr_db=10, start_time_s=0.5)
    assert np.var(noise) == pytest.approx(1e-9, rel=0.05)
    top = gr.top_block()
    channel = tfpilot.rician_channel(RATE, paths=table, carrier_hz=1e9)
    top.connect(tfpilot.pilot_source(PILOT, 3400), channel, blocks.null_sink(8))
    truths = helpers.collect(top, channel, "truth")
    helpers.run(top)
    for truth in truths:
        t = truth["time_s"]
        expected = (
            1.01e-5 - 3e-7 * t if t < 0.25 else 2.01e-5 + 1e-7 * (t - 0.25) if t < 0.5 else None
        )
        assert truth["delay_s"] == pytest.approx(expected, abs=1e-13)
    assert (
        min(truth["time_s"] for truth in truths if truth["doppler_hz"] == -100) < 0.25 + 64 / RATE
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace(",", ";").replace(".", ","), "utf-16"),
        (
            "Messung für Tür 1\nGain,Delay (µs),Doppler (kHz),Time (ms)\n"
            "0.1-0.9i,20.1,-0.1,250\n0.6+0.3i,10.1,0.3,0\n-0.2+0.5i,12.3,-0.9,0\n",
            "cp1252",
        ),
        (
            "t,tau,doppler,gainRe,gainIm\ns,ns,Hz,,\n0,10100,300,.6,.3\n0,12300,-900,-.2,.5\n"
            "0.25,20100,-100,.1,-.9\n",
            "utf-8-sig",
        ),
    ],
    ids=["German", "units", "units in a row"],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    Path("a.csv").write_text(TABLE)
    Path("b.csv").write_bytes(text.encode(encoding))
    plain, other = tfpilot.load_paths("a.csv"), tfpilot.load_paths("b.csv")
    for column in ("time_s", "delay_s", "doppler_hz", "gain"):
        assert getattr(other, column) == pytest.approx(getattr(plain, column), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "status", "cause"),
    [
        (TABLE.replace("gain_im", "other"), "", 1, "needs the columns delay_s"),
        (TABLE.replace("-900", "n/a"), "", 1, "line 3: 'n/a' is not a number"),
        (TABLE.replace("delay_s", "delay_ft"), "", 1, "the unit of 'delay_ft'"),
        (TABLE.replace("1.23e-5", "-1"), "", 2, "a path's delay_s is -1"),
        (TABLE, "--station B", 1, "no station 'B'"),
        (TABLE, "--delay 1us", 2, "--paths is the whole channel"),
        (TABLE, "--every 1ms", 2, "--every is 0.001; it must be at least one integration interval"),
    ],
    ids=lambda value: "",
)
def test_an_unusable_table_names_the_cause(text, options, status, cause):
    Path("a.csv").write_text(text)
    assert cause in cli_error("simulate", "--paths", "a.csv", *options.split(), status=status)


DELAYS, DOPPLERS = np.array([10.3, 11.1, 47.6]), np.array([400, -250, 90]) / RATE
GAINS = np.array([1, 0.5j, -0.3])
TAPS = GAINS * np.exp(2j * np.pi * np.outer(np.arange(40) / 4000, DOPPLERS * RATE))


@pytest.mark.parametrize("form", ["sionna", "sionna parts", "batched.mat", "taps", "csv"])
def test_gains_over_time_are_interpolated(form):
    name = "a.mat" if form.endswith("mat") else "a.csv" if form == "csv" else "a.npz"
    a, tau = np.pad(TAPS.T, ((0, 1), (0, 0)))[None, None, None, None], np.append(DELAYS / RATE, -1)
    if form == "csv":
        rows = [
            (i / 4000, d / RATE, g.real, g.imag)
            for i, row in enumerate(TAPS)
            for d, g in zip(DELAYS, row, strict=True)
        ]
        np.savetxt(name, rows, delimiter=",", header="time_s,delay_s,gain_re,gain_im")
    elif form == "taps":
        np.savez(name, taps=TAPS, delay_s=DELAYS / RATE, fs=4000)
    elif form == "batched.mat":
        savemat(name, {"a": a[None], "tau": tau[None, None, None], "sampling_frequency": 4000})
    else:
        a = np.stack([a.real, a.imag]) if "parts" in form else a
        np.savez(name, a=a, tau=tau[None, None], sampling_frequency=4000)
    expected = iq.played(FRAME, FRAMES, zip(DELAYS, DOPPLERS, GAINS, [0] * 3, strict=True))
    assert error_db(played(tfpilot.load_paths(name)), expected, 2000) < -50


def test_sionnas_receivers_are_snapshots_of_one_block_each():
    tau = np.array([[[2e-6, 5e-6]], [[-1, 9e-6]], [[4e-6, -1]]])
    np.savez("a.npz", a=np.where(tau < 0, 0, 1e-5j)[:, None, :, None, :, None], tau=tau)
    records = cli_records("simulate", "--paths", "a.npz", "--frames", 37, "--snr-db", 20)
    assert [r["true_delay_s"] for r in records] == [2e-6, 9e-6, 4e-6]
    assert [r["delay_s"] for r in records] == pytest.approx([2e-6, 9e-6, 4e-6], abs=5e-9)


def test_every_plays_one_block_in_each_span():
    Path("a.csv").write_text(TABLE)
    options = "--paths", "a.csv", "--every", 0.1, "--frames", 64, "--carrier", "1G", "--snr-db", 20
    records = cli_records("simulate", *options)
    times_s = np.arange(5) / 10 + 32 * 544 / RATE
    assert [r["time_s"] for r in records] == pytest.approx(times_s)
    expected = np.where(times_s < 0.25, 1.01e-5 - 3e-7 * times_s, 2.01e-5 + 1e-7 * (times_s - 0.25))
    assert [r["true_delay_s"] for r in records] == pytest.approx(expected, abs=1e-13)
    assert [r["delay_s"] for r in records] == pytest.approx(expected, abs=2e-9)


def test_a_table_plays_through_a_radio():
    Path("a.csv").write_text("delay_s,doppler_hz,gain\n10e-6,100,2e-5\n14e-6,-300,1e-5\n")
    device = "driver=tfpilot_virtual,realtime=0,snr_db=40"
    record = cli_records("loopback", "--device", device, "--paths", "a.csv", "--estimates", 3)[-1]
    first, echo = record["paths"]
    assert echo["delay_s"] - first["delay_s"] == pytest.approx(4e-6, abs=5e-9)
    assert echo["doppler_hz"] - first["doppler_hz"] == pytest.approx(-400, abs=0.1)
    assert echo["power_db"] - first["power_db"] == pytest.approx(-6, abs=0.1)


@pytest.mark.parametrize(
    ("preset", "first_m"), [("indoor", 9.1), ("street", 44.0), ("paper", 5850)]
)
def test_a_preset_is_a_whole_experiment(preset, first_m):
    records = cli_records("simulate", "--preset", preset, "--estimates", 2)
    assert records[0]["range_m"] == pytest.approx(first_m, rel=0.02)
    out, _ = cli(
        "simulate", "--preset", preset, "--estimates", 1, "--delay", "12.2ns", "--frames", 16
    )
    assert f"delay ({'us' if preset == 'paper' else 'ns'})" in out
