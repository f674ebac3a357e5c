# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's recordings, with the values that their sources state."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.io import wavfile

import helpers

LTE = ("lte_offair", "lte_cell277", 1.92e6, "--frames 1 --max-doppler 45e3")


def analyze(folder, name, reference, rate, options=""):
    found = next(folder.glob(name if "." in name else f"{name}.cf32"))
    files = found, "--reference", folder / f"{reference}.ref.cf32"
    stated = ["--samp-rate", rate] if rate else []
    return helpers.cli_records("analyze", *files, *stated, *options.split())


@pytest.mark.parametrize(
    ("source", "delay", "doppler"),
    [
        (LTE, (17448.5, 3), (39684, 30)),
        (
            ("galileo_offair", "galileo_prn11", 4e6, "--frames 1 --max-doppler 12e3"),
            (13873, 1),
            (9500, 125),
        ),
        (
            ("galileo_offair", "galileo_prn12", 4e6, "--frames 1 --max-doppler 12e3"),
            (10583, 1),
            (7250, 125),
        ),
        (("nr_n3", "nr_n3_ssb", 15.36e6, "--burst --max-doppler 5e3"), (2200, 1), (0, 100)),
        (
            ("gps_simulated", "gps_prn1", 4e6, "--frames 2 --max-doppler 10e3"),
            (524, 0.5),
            (1680, 5),
        ),
        (
            ("zc1024_root7.dat", "zc1024_root7", 1e6, "--frames 3 --max-doppler 300"),
            (1021, 0.1),
            (0, 10),
        ),
    ],
    ids=["LTE", "Galileo 11", "Galileo 12", "5G", "GPS", "Zadoff-Chu"],
)
@pytest.mark.parametrize("detector", ["peak", "los", None])
def test_stated_delay_and_doppler(recordings, source, delay, doppler, detector):
    options = (
        f"{source[3]} --detector {detector}" if detector else "--burst" * ("burst" in source[3])
    )
    first = analyze(recordings, *source[:3], f"{options} --estimates 1")[0]
    assert first["delay_s"] * source[2] == pytest.approx(delay[0], abs=delay[1])
    assert first["doppler_hz"] == pytest.approx(doppler[0], abs=doppler[1])


def test_every_wifi_packet(recordings):
    records = analyze(recordings, "wifi_offair.dat", "wifi_ltf", 20e6, "--bursts")
    found = np.array([(r["delay_s"] * 20e6, r["doppler_hz"]) for r in records])
    expected = np.loadtxt(recordings / "wifi_offair.expected.csv", delimiter=",", skiprows=1)
    matches = (np.abs(found[:, None] - expected) < (1, 5e3)).all(axis=2)
    assert matches.sum(axis=0).tolist() == [1] * 58
    # Any further one is a long training field too: it holds the same 64 samples twice, but
    # for a click of a few samples in one of them.
    samples = np.fromfile(recordings / "wifi_offair.dat", "<i2").astype(float).view(complex)
    for start in found[~matches.any(axis=1), 0].astype(int):
        early, late = samples[start + 28 : start + 156].reshape(2, 64)
        late = late * np.exp(1j * np.angle(np.vdot(late, early)))
        assert np.quantile(np.abs(early - late), 0.9) < 0.14 * np.sqrt(np.mean(np.abs(early) ** 2))


@pytest.mark.parametrize(
    ("station", "ms"), [("HB9ODP", 201.729), ("JO51xl", 201.295), ("pa0rdt", 201.812)]
)
def test_dcf77_arrives_each_second(recordings, station, ms):
    records = analyze(recordings, f"*{station}_iq.wav", "dcf77_code", None, "--bursts")
    arrivals_s = np.array([record["arrival_time_s"] for record in records])
    assert len(records) in (29, 30) and np.diff(arrivals_s) == pytest.approx(1, abs=1e-3)
    assert np.mean(arrivals_s % 1) * 1e3 == pytest.approx(ms, abs=0.03)


def test_eloran_from_its_wav(recordings):
    records = analyze(recordings, "*G4FUI_iq.wav", "eloran_anthorn", None)
    times, delays = ([r[key] for r in records] for key in ("time_s", "delay_s"))
    slope, start_s = np.polyfit(times, delays, 1)
    assert start_s == pytest.approx(44.51e-3, abs=0.1e-3)
    assert slope == pytest.approx(0.309 / 1615.309, rel=0.02)
    assert max(abs(r["doppler_hz"]) for r in records) < 0.3


def test_gps_in_real_samples_with_chips_and_a_slip(recordings):
    options = "--real --carrier 3M --reference-rate 1.023M"
    records = analyze(recordings, "gps_real_if.bin", "gps_prn5_chips", 12e6, options)
    before = [r for r in records if r["time_s"] < 0.08 and not r["flags"]]
    after = [r for r in records if r["time_s"] > 0.09]
    assert len(before) > 12 and all("zero_lost" in r["flags"] for r in after)
    for some, delay_us in ((before, 467.58), (after, 387.16)):
        assert [r["delay_s"] * 1e6 for r in some] == pytest.approx([delay_us] * len(some), abs=0.1)
        assert np.median([r["doppler_hz"] for r in some]) == pytest.approx(150, abs=100)


def test_a_sweep_in_a_room(recordings):
    files = recordings / "room_sweep.wav", "--reference", recordings / "room_sweep.ref.wav"
    (record,) = helpers.cli_records("analyze", *files, "--burst")
    assert record["delay_s"] == pytest.approx(2510.31e-3, abs=0.02e-3) and not record["flags"]


def test_a_birds_call_at_five_recorders_that_began_together(recordings):
    rate, sound = wavfile.read(recordings / "aru_3.wav")
    first = np.flatnonzero(np.abs(sound) > 0.1 * np.abs(sound).max())[0]
    wavfile.write("call.wav", rate, sound[first : first + 8000])
    places = (0, 50), (50, 0), (20, 30), (30, 20), (-10, -15)
    rows = [f"{i},{x},{y},0,{recordings}/aru_{i}.wav\n" for i, (x, y) in enumerate(places, 1)]
    Path("recorders.csv").write_text("".join(["name,x,y,z,recording\n", *rows]))
    options = "--stations", "recorders.csv", "--reference", "call.wav", "--wave-speed", 343
    assert "--together" in helpers.cli_error("locate", *options, status=1)
    for once in [], ["--burst"]:
        (fix,) = helpers.cli_records("locate", *options, "--height", 0, "--together", *once)
        assert (fix["x_m"], fix["y_m"]) == pytest.approx((10, 15), abs=0.2)


def test_an_overflow_in_a_file_meta_sink(recordings):
    recording = tfpilot.open_recording(recordings / "file_meta_overflow.dat")
    assert (sum(map(len, recording.chunks())), recording.samp_rate) == (102_400, 20e6)
    assert recording.gaps == {76_081: 76_081 + 79_808}


def test_lte_delay_rate_is_minus_doppler_over_carrier_and_the_tracker_holds_it(recordings):
    records = analyze(recordings, *LTE[:3], f"{LTE[3]} --carrier 739M --track")
    times, delays, dopplers = (
        [r[key] for r in records] for key in ("time_s", "delay_s", "doppler_hz")
    )
    measured = np.polyfit(times, delays, 1)[0]
    assert measured == pytest.approx(-np.mean(dopplers) / 739e6, rel=0.05)
    assert [r["track_state"] for r in records] == ["locked"] * 7
    assert records[-1]["track_delay_rate"] == pytest.approx(measured, rel=0.01)
    assert [r["track_delay_s"] for r in records] == pytest.approx(delays, abs=20e-9)


@pytest.mark.parametrize("options", [[], ["--frames", 16], ["--burst"]])
def test_a_recording_without_our_pilot_gives_no_detection(recordings, options):
    records = helpers.cli_records(
        "analyze", recordings / "V16-beacon-NB-IoT-uplink.sigmf-meta", *options
    )
    assert records and not any(record["detected"] for record in records)
