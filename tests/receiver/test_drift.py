# SPDX-License-Identifier: GPL-3.0-or-later
"""Clocks that run apart, and periods that are no whole number of samples."""

import math
import struct

import numpy as np
import pytest
from gnuradio import channels, tfpilot

import helpers
from helpers import RATE
from reference import iq


def recorded(pilot, frames, ppm, doppler_hz=700, snr_db=0, delay=62.5):
    clean = iq.drifting(pilot.waveform, frames, delay, doppler_hz / RATE, ppm * 1e-6)
    noise = iq.noise(np.random.default_rng(abs(round(ppm))), len(clean), 10 ** (-snr_db / 10))
    return (clean + noise).astype(np.complex64)


def error_s(record, pilot, ppm, delay=62.5):
    truth_s = delay / RATE + ppm * 1e-6 * record["time_s"]
    return abs(math.remainder(record["delay_s"] - truth_s, pilot.frame_s))


@pytest.mark.parametrize("ppm", [-300, -100, -7, 0.6, 2, 20, 100, 300])
def test_analyze_reads_two_clocks_as_one_path_and_reports_the_drift(pilot, ppm):
    recorded(pilot, 3 * 512, ppm).tofile("a.cf32")
    records = helpers.cli_records("analyze", "a.cf32", "--samp-rate", RATE)
    assert len(records) == 3
    for record in records:
        assert len(record["paths"]) == 1 and record["flags"] == []
        assert error_s(record, pilot, ppm) < 2e-9 and abs(record["doppler_hz"] - 700) < 0.1
        assert record["clock_drift"] == pytest.approx(ppm * 1e-6, abs=0.1e-6)
        assert record["snr_db"] > 10 * math.log10(512 * 544) - 0.5


def test_a_drift_that_smears_the_path_under_the_threshold_is_still_found(pilot):
    received = recorded(pilot, 512, 250, snr_db=-28)
    assert not tfpilot.estimate(received, pilot, max_clock_drift=0)[0]["detected"]
    (record,) = tfpilot.estimate(received, pilot)
    assert error_s(record, pilot, 250) < 4 * record["delay_std_s"] < 50e-9


def test_the_block_and_the_array_function_agree_and_the_table_shows_the_drift(pilot):
    received = recorded(pilot, 256, -40)
    records = helpers.estimated(tfpilot.estimator(pilot, frames=128), received)
    assert records == tfpilot.estimate(received, pilot, frames=128)
    received.tofile("a.cf32")
    assert "drift -40." in helpers.cli("analyze", "a.cf32", "--frames", 256)[0].replace(
        "-39.9", "-40."
    )


def test_the_stock_channel_models_timing_offset(pilot):
    """Its resampler reads the input `epsilon` times as fast, so the delay falls."""
    model = channels.channel_model(noise_voltage=0.7, epsilon=1.00002, noise_seed=1)
    helpers.through(model, np.tile(pilot.waveform, 3 * 512 + 1)).tofile("a.cf32")
    records = helpers.cli_records("analyze", "a.cf32")
    assert [(len(r["paths"]), r["flags"]) for r in records] == [(1, [])] * 3
    assert [r["clock_drift"] for r in records] == pytest.approx([-20e-6] * 3, abs=0.2e-6)
    assert max(error_s(r, pilot, -20, delay=-3) for r in records) < 10e-9


@pytest.mark.parametrize("frames", [1, 2, 8])
def test_a_long_reference_slips_by_samples_within_each_frame(frames):
    pilot = tfpilot.Pilot(
        np.fft.ifft(
            np.fft.fft(iq.noise(np.random.default_rng(0), 20000))
            * (np.abs(np.fft.fftfreq(20000)) < 0.3)
        )
    )
    received = iq.resampled(
        np.tile(pilot.waveform, frames + 2), 20000 - 62.5, 200e-6, frames * 20000
    )
    received += iq.noise(np.random.default_rng(1), len(received))
    (record,) = tfpilot.estimate(received, pilot, frames=frames, max_doppler_hz=300)
    assert len(record["paths"]) == 1 and record["flags"] == []
    assert error_s(record, pilot, 200) < 10e-9
    assert record["clock_drift"] == pytest.approx(200e-6, abs=5e-6)


def test_a_burst_is_conditioned_as_a_stream_is():
    burst = np.fft.ifft(
        np.fft.fft(iq.noise(np.random.default_rng(0), 20000))
        * (np.abs(np.fft.fftfreq(20000)) < 0.3)
    )
    sent = np.concatenate([np.zeros(30000), burst, np.zeros(41000)])
    received = iq.resampled(sent, 0, -150e-6, 90000) + 30
    received += iq.noise(np.random.default_rng(1), len(received))
    record, _ = tfpilot.estimate_burst(
        received, tfpilot.Pilot(burst), remove_dc=True, max_doppler_hz=300
    )
    assert record["delay_s"] * RATE == pytest.approx(30000 / (1 + 150e-6), abs=0.06)
    assert record["clock_drift"] == pytest.approx(-150e-6, abs=6e-6)
    assert len(record["paths"]) == 1 and record["flags"] == []


def kiwi_samples(path):
    """A KiwiSDR's WAV file has many data chunks."""
    data, at, chunks = path.read_bytes(), 12, []
    while at < len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        chunks += [data[at + 8 : at + 8 + size]] * (name == b"data")
        at += 8 + size
    return np.frombuffer(b"".join(chunks), "<i2").astype(np.float32).view(np.complex64)


@pytest.mark.filterwarnings("ignore:the pilot has a false peak")
@pytest.mark.parametrize("frames", [4, 16, 64])
@pytest.mark.parametrize("detector", ["los", "peak"])
def test_eloran_whose_period_is_1615_309_samples(recordings, frames, detector):
    pilot = tfpilot.load_pilot(recordings / "eloran_anthorn.ref.cf32", 11999.024)
    samples = kiwi_samples(recordings / "20251207T170403Z_100000_G4FUI_iq.wav")
    first = tfpilot.estimate(samples, pilot, frames=frames, max_doppler_hz=3, detector=detector)[0]
    assert first["delay_s"] - first["clock_drift"] * first["time_s"] == pytest.approx(
        44.51e-3, abs=0.1e-3
    )
    assert first["clock_drift"] == pytest.approx(
        0.309 / 1615.309, abs=3 * first["clock_drift_std"] + 1e-6
    )
    assert abs(first["doppler_hz"]) < 0.1


@pytest.mark.parametrize("gain", [1.41, 1.41j, -1.2 + 0.5j])
@pytest.mark.parametrize("ppm", [4, -10, -120])
def test_an_echo_half_a_cell_late_is_resolved_under_drift(ppm, gain):
    """Close paths can mimic a drift, and two that cancel hardly show one."""
    pilot, cell = tfpilot.Pilot("stacked-transposed"), 32 / 23
    first, echo = (
        iq.drifting(pilot.waveform, 1024, delay, 300 / RATE, ppm * 1e-6)
        for delay in (150.3, 150.3 + cell / 2)
    )
    received = first + gain * echo + iq.noise(np.random.default_rng(0), len(first), 0.03)
    for record in tfpilot.estimate(received, pilot, calibration="ideal", watch_zero=True):
        assert error_s(record, pilot, ppm, delay=150.3) < 0.02 * cell / RATE
        assert record["flags"] == []


@pytest.mark.parametrize("ppm", [-20, 2])
def test_where_close_paths_beat_the_carrier_gives_the_drift_or_the_bound_allows_for_it(ppm):
    pilot, carrier_hz = tfpilot.Pilot("stacked-transposed"), 3.5e9
    random, offset_hz = np.random.default_rng(0), -ppm * 1e-6 * carrier_hz
    right = 0
    for _ in range(17):
        delays = 62.5 + np.append(0, random.uniform(0.1, 0.9, 3))
        received = iq.noise(random, 512 * 544, 0.1)
        gains = np.array([1, 0.9, 0.6, 0.5]) * np.exp(2j * np.pi * random.random(4))
        for delay, hz, gain in zip(delays, (0, 4, -7, 9), gains, strict=True):
            hz += offset_hz
            path = iq.drifting(pilot.waveform, 512, delay, hz / RATE, -hz / carrier_hz)
            received += gain * path
        window = {"doppler_center_hz": offset_hz, "calibration": "ideal"}
        (told,) = tfpilot.estimate(received, pilot, carrier_hz=carrier_hz, **window)
        (untold,) = tfpilot.estimate(received, pilot, **window)
        assert error_s(told, pilot, ppm) < 0.05 / RATE
        assert untold["flags"] or error_s(untold, pilot, ppm) < untold["delay_bound_s"]
        right += not untold["flags"]
    assert right >= 14
