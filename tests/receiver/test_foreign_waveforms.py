# SPDX-License-Identifier: GPL-3.0-or-later
"""Cellular signals, chirps and sweeps, with the settings that an analysis chooses for them."""

import logging
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy import signal
from scipy.io import wavfile

import helpers
import waveforms as w
from helpers import cli, cli_error, cli_records
from waveforms import LTE_RATE, OTFS_RATE, PRACH_RATE, SOUND_RATE, is_within, shares

pytestmark = pytest.mark.filterwarnings("ignore:the pilot has a false peak")
rng = np.random.default_rng


def saved(name, samples, rate):
    if np.iscomplexobj(samples):
        samples.astype(np.complex64).tofile(name := f"{name}.cf32")
    else:
        wavfile.write(
            name := f"{name}.wav", int(rate), (samples / abs(samples).max() / 2).astype("f4")
        )
    return name


def analyzed(samples, reference, rate, mode="burst", **settings):
    files = saved("heard", samples, rate), saved("sent", reference, rate)
    return list(tfpilot.analyze(files[0], mode, reference=files[1], samp_rate=rate, **settings))


def assert_right(records, delay, doppler_hz, rate, samples=1):
    (record,) = records
    assert is_within(record, delay, doppler_hz, rate) and record["flags"] == []
    assert record["delay_s"] * rate == pytest.approx(delay, abs=samples)


def through_one_path(sent, count, rate, seed, noise_db=-20, doppler_hz=0):
    delay = 1000 + rng(seed).uniform(0, 50)
    clean = w.received(sent, count, [(delay, doppler_hz, 1)], rate)
    return w.with_noise(clean, noise_db, rng(seed)), delay


@pytest.mark.parametrize("root", [129, 710, 140, 25, 419])
def test_a_preamble_one_subcarrier_off_is_flagged_and_then_found(root):
    sent = w.prach(root)
    heard, delay = through_one_path(sent, 6000, PRACH_RATE, root, -10, 1340)
    (record,) = analyzed(heard, sent, PRACH_RATE)
    assert record["reason"] == "outside_window" and record["flags"] == ["outside_window"]
    assert record["outside_doppler_hz"] == pytest.approx(1340, abs=50)
    assert_right(analyzed(heard, sent, PRACH_RATE, max_doppler_hz=2e3), delay, 1340, PRACH_RATE)


def test_the_command_names_the_window_that_reaches_a_preamble():
    heard, delay = through_one_path(w.prach(129), 6000, PRACH_RATE, 0, -10, 1340)
    files = saved("heard", heard, 0), "--reference", saved("sent", w.prach(129), 0)
    command = "analyze", *files, "--samp-rate", PRACH_RATE, "--burst"
    reach = cli(*command)[1].rpartition("--max-doppler ")[2].split()[0]
    assert_right(cli_records(*command, "--max-doppler", reach), delay, 1340, PRACH_RATE)


@pytest.mark.parametrize("mode", ["burst", "bursts"])
@pytest.mark.parametrize(
    ("group", "comb", "prefix"), [(0, 4, 144), (11, 4, 0), (20, 2, 144), (5, 8, 144)]
)
def test_one_clean_sounding_symbol(group, comb, prefix, mode):
    sent = w.srs(group, comb, prefix=prefix)
    heard, delay = through_one_path(sent, 8000, LTE_RATE, group, -60)
    assert_right(analyzed(heard, sent, LTE_RATE, mode), delay, 0, LTE_RATE, 0.01)


@pytest.mark.parametrize("settings", [{}, {"max_doppler_hz": 2e3}])
@pytest.mark.parametrize(
    ("group", "theirs", "later"), [(0, 0, 0), (9, 9, -30), (17, 17, 25), (3, 10, 12)]
)
def test_a_stronger_user_on_the_other_comb_is_not_taken_for_ours(group, theirs, later, settings):
    heard, delay = through_one_path(sent := w.srs(group, 2), 8000, LTE_RATE, group)
    heard += w.received(w.srs(theirs, 2, 1), 8000, [(delay + later, 0, 2)], LTE_RATE)
    assert_right(analyzed(heard, sent, LTE_RATE, **settings), delay, 0, LTE_RATE)


@pytest.mark.parametrize("identity", [1, 7])
def test_a_positioning_signal_under_a_loud_neighbour_is_never_put_elsewhere(identity):
    heard, delay = through_one_path(sent := w.prs(identity, 0), 14000, LTE_RATE, identity)
    window = {"min_delay_s": 31e-6, "max_delay_s": 35e-6}
    for neighbour_db, must_be_found in (25, False), (12, True):
        paths = [(delay + 20, 0, 10 ** (neighbour_db / 20))]
        both = heard + w.received(w.prs(identity + 50, 1), 14000, paths, LTE_RATE)
        (record,) = analyzed(both, sent, LTE_RATE, **window)
        assert record["outside_doppler_hz"] is None
        if record["detected"] or must_be_found:
            assert is_within(record, delay, 0, LTE_RATE)
        else:
            assert record["reason"] == "below_threshold"


@pytest.mark.parametrize("mode", ["burst", "repeated"])
@pytest.mark.parametrize("first", [2, 2.4])
def test_an_otfs_pilot_among_its_data_shows_three_paths(first, mode):
    paths = [(first, 700, 1), (first + 3, -1500, 0.7), (first + 7, 2300, 0.5j)]
    frame = w.otfs(random := rng(1))
    heard = w.received(np.tile(frame, 2), 4096, paths, OTFS_RATE)[2048:]
    heard = w.received(frame, 2400, paths, OTFS_RATE) if mode == "burst" else heard
    records = analyzed(
        w.with_noise(heard, -20, random), w.otfs(), OTFS_RATE, mode, max_delay_s=12e-6
    )
    assert_right(records, first, 700, OTFS_RATE)
    found = [(path["delay_s"] * OTFS_RATE, path["doppler_hz"]) for path in records[0]["paths"]]
    assert (np.abs(np.array(found) - np.array(paths)[:, :2].real) < (0.1, 30)).all()


@pytest.mark.parametrize(
    "sent",
    [
        tfpilot.zadoff_chu(255, 7),
        tfpilot.zadoff_chu(139, 25),
        w.chirp(256),
        tfpilot.Pilot("gold").waveform,
    ],
    ids=["zc 255", "zc 139", "chirp", "gold"],
)
def test_bursts_through_five_like_paths_give_the_first(sent):
    heard, starts = w.bursts_through_like_paths(sent, 60, 3)
    records = analyzed(heard, sent, 1e6, "bursts")
    right, misleading = shares((r, start, 0, 1e6) for r, start in zip(records, starts, strict=True))
    assert right >= 0.85 and misleading <= 0.02


def packets(preamble, doppler_hz, seed):
    """Three, each with data as loud as its preamble, through three paths."""
    random, sent = rng(seed), np.zeros(30_000, complex)
    for start in 2000, 11_000, 21_000:
        sent[start:][: len(preamble) + 2000] = np.r_[preamble, 1j ** random.integers(4, size=2000)]
    paths = [(0.3, doppler_hz, 1), (4.6, doppler_hz, 1.5j), (9.1, doppler_hz, -0.6)]
    return w.with_noise(w.received(sent, len(sent), paths, 1e6), -11, random)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sent", [w.chirp(512), tfpilot.zadoff_chu(353, 25)], ids=["chirp", "zc"])
def test_the_data_behind_a_preamble_does_not_move_it_along_its_ridge(sent, seed):
    records = analyzed(packets(sent, 400, seed), sent, 1e6, "bursts")
    for record, start in zip(records, (2000.3, 11_000.3, 21_000.3), strict=True):
        assert_right([record], start, 400, 1e6)


def test_the_end_of_a_falling_chirp_is_no_rising_one():
    heard = packets(sent := w.chirp(512), 400, 0).conj().astype(np.complex64)
    assert list(tfpilot.estimate_bursts(heard, tfpilot.Pilot(sent, 1e6), max_doppler_hz=880)) == []


def test_a_burst_at_a_wrong_sample_rate_is_flagged():
    sent = tfpilot.zadoff_chu(353, 25)
    (record,) = analyzed(signal.resample_poly(packets(sent, 400, 0), 128, 125), sent, 1e6)
    assert record["flags"] or not record["detected"]


@pytest.mark.parametrize("later", [150, 229, 233, 240, 400])
def test_an_echo_far_behind_a_short_burst_is_not_its_first_path(later):
    sent = np.fft.ifft(np.exp(2j * np.pi * rng(0).random(256)), norm="ortho")
    heard = w.received(sent, 4000, [(1000, 0, 1), (1000 + later, 0, 2)], 1e6)
    (record,) = analyzed(w.with_noise(heard, -20, rng(0)), sent, 1e6)
    assert (
        is_within(record, 1000, 0, 1e6)
        == (later < 0.92 * 256)
        != ("earlier_path" in record["flags"])
    )


@pytest.mark.parametrize("mode", ["burst", "bursts"])
def test_a_burst_whose_end_lies_past_the_file_is_found(mode):
    heard = w.with_noise(w.received(sent := w.chirp(2500), 3498, [(1000, 0, 1)], 1e6), -20, rng(0))
    assert_right(analyzed(heard, sent, 1e6, mode), 1000, 0, 1e6, 0.1)


@pytest.mark.parametrize("poles", [0.5, 1, 2])
def test_the_main_lobe_of_a_smooth_narrow_spectrum_is_no_false_peak(poles):
    amplitudes = (1 + (np.fft.fftfreq(1024) / 0.004) ** 2) ** -poles
    sent = np.fft.ifft(amplitudes * np.exp(2j * np.pi * rng(1).random(1024)))
    heard, delay = through_one_path(sent := sent / sent.std(), 4000, 1e6, 0, -30)
    assert_right(analyzed(heard, sent, 1e6), delay, 0, 1e6, 2)
    repeated = w.with_noise(np.roll(np.tile(sent, 4), 100), -30, rng(0))
    assert_right(tfpilot.estimate(repeated, tfpilot.Pilot(sent, 1e6), frames=4), 100, 0, 1e6, 2)


def test_a_repeated_chirp_behind_a_low_pass_stays_off_its_ridge():
    sent = w.sound_chirp(0.04, 18e3, 22e3, window="hann")
    heard = w.filtered(np.roll(np.tile(sent, 11), 700), 3, 19e3, "low")[1920:-1920]
    for record in analyzed(w.with_noise(heard, -40, rng(0)), sent, SOUND_RATE, "repeated"):
        assert_right([record], 700, 0, SOUND_RATE)


def sound_through(sent, response, seed, noise_db):
    delay = 3000 + rng(seed).uniform(0, 50)
    clean = response(w.received(sent, len(sent) + 9000, [(delay, 0, 1)], SOUND_RATE))
    return w.with_noise(clean, noise_db, rng(seed)), delay


@pytest.mark.parametrize("mode", ["burst", "bursts"])
@pytest.mark.parametrize("order", [2, 4])
def test_a_chirp_behind_a_band_pass(order, mode):
    sent = w.sound_chirp(0.01, 1e3, 20e3)
    heard, delay = sound_through(sent, lambda x: w.filtered(x, order, (2500, 9000), "band"), 0, -40)
    assert_right(analyzed(heard, sent, SOUND_RATE, mode), delay, 0, SOUND_RATE, 0.2)


def test_real_arrays_give_what_their_files_give():
    sent = w.sound_chirp(0.01, 1e3, 20e3)
    heard, delay = sound_through(sent, lambda x: w.filtered(x, 2, (2500, 9000), "band"), 0, -40)
    pilot = tfpilot.Pilot(sent, SOUND_RATE)
    (of_file,) = analyzed(heard, sent, SOUND_RATE)
    for samples in heard, tfpilot.open_recording("heard.wav"):
        (record,) = tfpilot.estimate_bursts(samples, pilot, max_doppler_hz=0)
        assert_right(
            tfpilot.estimate_burst(samples, pilot, max_doppler_hz=0)[:1], delay, 0, SOUND_RATE
        )
        assert record["delay_s"] == pytest.approx(of_file["delay_s"], abs=0.01 / SOUND_RATE)


@pytest.mark.parametrize("settings", [{}, {"max_doppler_hz": 500}])
def test_chirps_and_sweeps_behind_random_band_passes_do_not_mislead(settings):
    trials, random = [], rng(5)
    for seed in range(20 if settings else 50):
        sent = w.sound_chirp(*[(0.01, 1e3, 20e3), (0.05, 200, 20e3, "log")][seed % 2])
        heard, delay = w.behind_a_band_pass(sent, random)
        trials.append((*analyzed(heard, sent, SOUND_RATE, **settings), delay, 0, SOUND_RATE))
    right, misleading = shares(trials)
    # A filter takes a linear chirp's ends, and with them all that tells its Doppler from its delay.
    assert misleading <= 0.02 and right >= (0.25 if settings else 0.9)


def red_noise():
    tones = np.fft.rfftfreq(48000, 1 / SOUND_RATE)
    noise = np.fft.irfft(np.exp(2j * np.pi * rng(0).random(len(tones))) / np.maximum(tones, 2))
    return noise / noise.std()


@pytest.mark.parametrize("mode", ["burst", "repeated"])
@pytest.mark.parametrize(
    ("sent", "edge_hz"),
    [(w.sound_chirp(1, 3, 20e3, "log"), 50), (red_noise(), 20)],
    ids=["sweep", "noise"],
)
def test_a_bass_heavy_reference_is_found_behind_a_high_pass(sent, edge_hz, mode):
    heard, delay = sound_through(sent, lambda x: w.filtered(x, 2, edge_hz, "high"), 0, -50)
    if mode == "repeated":
        heard, delay = w.filtered(np.roll(np.tile(sent, 4), 700), 2, edge_hz, "high"), 700
        heard = w.with_noise(heard[len(sent) : -len(sent)], -50, rng(0))
    assert_right(analyzed(heard, sent, SOUND_RATE, mode)[:1], delay, 0, SOUND_RATE)


@pytest.mark.parametrize("duration_s", [0.1, 1])
def test_an_amplifiers_harmonics_of_a_sweep_are_no_first_path(duration_s):
    sent = w.sound_chirp(duration_s, 100, 8e3, "log")
    heard, delay = sound_through(sent, lambda x: x + 0.4 * x**2 - 0.2 * x**3, 0, -40)
    assert_right(analyzed(heard, sent, SOUND_RATE), delay, 0, SOUND_RATE)


def in_one_octave(clean):
    noise = w.filtered(rng(9).standard_normal(len(clean)), 6, (1500, 5000), "stop")
    return w.filtered(clean, 4, (2000, 4000), "band") + 30 * noise


@pytest.mark.parametrize("band", [[], ["--band", "2k,4k"]])
@pytest.mark.parametrize("mode", [["--burst"], ["--bursts"], ["--estimates", 1]])
def test_one_octave_is_found_beside_loud_noise(mode, band):
    sent = rng(0).standard_normal(4800)
    heard, delay = sound_through(sent, in_one_octave, 0, -30)
    if "--estimates" in mode:
        heard, delay = in_one_octave(np.roll(np.tile(sent, 8), 700))[4800:-4800], 700
    files = saved("heard", heard, SOUND_RATE), "--reference", saved("sent", sent, SOUND_RATE)
    assert_right(cli_records("analyze", *files, *mode, *band), delay, 0, SOUND_RATE)


def test_the_block_takes_a_band_and_keeps_the_paths_power():
    pilot = tfpilot.Pilot("gold", 1e6)
    heard = np.roll(np.tile(pilot.waveform, 16), 100) / 2
    noise = np.fft.fft(w.with_noise(0 * heard, 40, rng(0))) * (np.fft.fftfreq(len(heard)) < 0.1)
    heard = (heard + np.fft.ifft(noise)).astype(np.complex64)
    settings = {"frames": 16, "band_hz": (150e3, 450e3)}
    records = helpers.estimated(tfpilot.estimator(pilot, **settings), heard)
    assert_right(records, 100, 0, 1e6)
    assert records[0]["paths"][0]["power_db"] == pytest.approx(-6, abs=1)
    assert records == tfpilot.estimate(heard, pilot, **settings)


@pytest.mark.parametrize(
    ("band_hz", "error"), [((2e3, 1e3), "lower frequency"), ((6e5, 7e5), "too little")]
)
def test_a_band_that_cannot_serve_is_refused(band_hz, error):
    for search in tfpilot.estimate, tfpilot.estimate_burst:
        with pytest.raises(ValueError, match=error):
            search(np.zeros(9000, complex), tfpilot.Pilot("gold", 1e6), band_hz=band_hz)


@pytest.mark.parametrize("echo", [0, 2])
def test_two_sound_recordings_give_their_range(echo):
    sent, distance_m = w.sound_chirp(1, 20, 20e3, "log"), 3.0
    flight, files = distance_m / 343 * SOUND_RATE, []
    for name, first, second in ("a", 9000, 90000 + flight), ("b", 7000 + flight, 88000):
        own, other = (first, second) if name == "a" else (second, first)
        paths = [(own, 0, 1), (other, 0, 0.03), (other + 200, 0, 0.03 * echo)]
        heard = w.with_noise(w.received(sent, 150_000, paths, SOUND_RATE), -60, rng(0))
        files.append(saved(name, heard, SOUND_RATE))
    options = "--reference", saved("sent", sent, SOUND_RATE), "--wave-speed", 343
    (found,) = cli_records("range", *files, *options)
    assert found["range_m"] == pytest.approx(distance_m, abs=0.01) and found["flags"] == [
        "uncalibrated"
    ]


def test_locate_says_why_it_has_no_fix():
    names = [saved(f"s{i}", w.with_noise(np.zeros(9000, complex), 0, rng(i)), 0) for i in range(3)]
    rows = [f"{name},{100 * i},{50 * i * i},{name}\n" for i, name in enumerate(names)]
    Path("stations.csv").write_text("".join(["name,x,y,recording\n", *rows]))
    options = "--reference", saved("sent", w.chirp(256), 0), "--samp-rate", "1M", "--together"
    _, notes = cli("locate", "--stations", "stations.csv", *options)
    assert "only 0 of the 3 recordings hold the signal" in notes and "sample rate" in notes


def test_swapped_files_get_a_hint():
    heard, _ = through_one_path(sent := w.chirp(256), 4000, 1e6, 0)
    files = saved("sent", sent, 0), "--reference", saved("heard", heard, 0), "--samp-rate", "1M"
    for mode in [], ["--burst"]:
        assert "files are swapped" in cli_error("analyze", *files, *mode, status=1)


@pytest.mark.parametrize(
    ("mode", "settings", "doppler_hz", "hint"),
    [
        ("repeated", {"frames": 64}, 0, "try --bursts"),
        ("burst", {"min_delay_s": 0.01}, 0, "outside the delay window"),
        ("bursts", {"max_doppler_hz": 1e3}, 50e3, r"--doppler-center (4999|5000)\d reaches it"),
    ],
)
def test_where_nothing_is_found_the_reason_is_named(mode, settings, doppler_hz, hint):
    sent = tfpilot.Pilot("gold").waveform
    heard, _ = through_one_path(sent, 66_000, 1e6, 0, 5 if mode == "repeated" else -10, doppler_hz)
    with pytest.warns(tfpilot.TfpilotWarning, match=hint):
        assert not any(r["detected"] for r in analyzed(heard, sent, 1e6, mode, **settings))


def test_noise_alone_gets_general_advice(caplog):
    noise = w.with_noise(np.zeros(9000, complex), 0, rng(0))
    with caplog.at_level(logging.INFO, "gnuradio.tfpilot"):
        assert analyzed(noise, w.chirp(256), 1e6, "bursts") == []
    assert "Check that the sample rate" in caplog.text


def test_a_sounding_takes_frames_enough_for_a_profile():
    sent = np.fft.ifft(np.exp(2j * np.pi * rng(0).random(1023)), norm="ortho")
    heard = w.with_noise(np.roll(np.tile(sent, 2048), 100), 5, rng(0))
    files = saved("heard", heard, 0), "--reference", saved("sent", sent, 0), "--samp-rate", "1M"
    (record,) = cli_records("sound", *files, "--estimates", 1)
    assert record["dynamic_range_db"] > 30  # 512 frames lie 52 dB over the noise, and 9 only 35
