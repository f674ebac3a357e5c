# SPDX-License-Identifier: GPL-3.0-or-later
"""Responses and figures against their equations."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.scenes.profiles import TDL_PROFILES
from scipy import optimize, special

import helpers
from experiments import CELL
from helpers import RATE, cli, cli_records
from reference import iq

PILOT = tfpilot.Pilot()


def sounded(paths, pilot=PILOT, frames=256, snr_db=60, **settings):
    """Each path is its delay in samples, its Doppler in Hz and its gain."""
    samples = iq.played(pilot.waveform, frames, [(d, hz / RATE, g, 0) for d, hz, g in paths])
    samples += iq.noise(np.random.default_rng(0), len(samples), 10 ** (-snr_db / 10))
    (sounding,) = tfpilot.sound(samples, pilot, frames=frames, **settings)
    return sounding


@pytest.mark.parametrize("name", tfpilot.PILOT_NAMES[:4] + tfpilot.WAVEFORM_NAMES)
@pytest.mark.parametrize(("delay", "doppler_hz"), [(62.5, 703.3), (0.3, -1400)])
def test_one_path_between_samples_has_no_sidelobes_and_no_spread(name, delay, doppler_hz):
    pilot = tfpilot.Pilot(name)
    sounding = sounded([(delay, doppler_hz, 0.5)], pilot)
    cell = tfpilot.pilot_report(pilot)["delay_resolution_s"]
    far = np.abs(sounding.delay_s - delay / RATE) > 4 * cell
    for power in (sounding.profile, *np.abs(sounding.impulse_response) ** 2):
        assert 10 * np.log10(power[far].max() / power.max()) < -55
    record = sounding.estimate
    assert record["rms_delay_spread_s"] < 0.1 * cell and record["mean_delay_s"] < 0.1 * cell
    assert record["doppler_spread_hz"] < 0.5 and record["k_factor_db"] > 30
    assert record["gain_db"] == pytest.approx(-6.02, abs=0.1)


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
def test_noise_gives_one_path_no_spread_and_costs_what_is_stated(name):
    sounding = sounded([(62.5, 300, 1)], tfpilot.Pilot(name), 512, snr_db=10)
    assert sounding.estimate["rms_delay_spread_s"] < 0.1 * CELL / RATE
    floor = np.median(sounding.scattering) / np.log(2) / 1.5  # the Hann window's noise bandwidth
    cost_db = tfpilot.pilot_report(tfpilot.Pilot(name))["sounding_cost_db"]
    assert 10 * np.log10(floor * 10 * 512 * 544) == pytest.approx(cost_db, abs=0.3)


def test_two_paths_give_their_responses_and_figures():
    paths = [(20.3, 400, 1), (45.8, -1100, 0.8j)]
    sounding, (near, far) = sounded(paths), np.array([1, 0.64]) / 1.64
    expected = sum(
        gain
        * np.exp(
            2j
            * np.pi
            * (hz * sounding.snapshot_time_s[:, None] - sounding.frequency_hz * delay / RATE)
        )
        for delay, hz, gain in paths
    )
    assert np.abs(sounding.frequency_response - expected).max() < 0.02
    for delay, hz, gain in paths:
        column = np.abs(sounding.delay_s - delay / RATE).argmin()
        assert sounding.doppler_hz[sounding.scattering[:, column].argmax()] == pytest.approx(
            hz, abs=10
        )
        turning = gain * np.exp(2j * np.pi * hz * sounding.snapshot_time_s)
        assert sounding.impulse_response[:, column] == pytest.approx(turning, abs=0.06)
    lag_s, turn = 25.5 / RATE, np.arccos((0.25 - near**2 - far**2) / (2 * near * far)) / 2 / np.pi
    figures = {
        "mean_delay_s": far * lag_s,
        "rms_delay_spread_s": (near * far) ** 0.5 * lag_s,
        "doppler_spread_hz": (near * far) ** 0.5 * 1500,
        "coherence_bandwidth_hz": turn / lag_s,
        "coherence_time_s": turn / 1500,
        "gain_db": 10 * np.log10(1.64),
    }
    assert {key: sounding.estimate[key] for key in figures} == pytest.approx(figures, rel=0.01)


def test_noise_alone_gives_no_figures():
    samples = iq.noise(np.random.default_rng(1), 20 * 64 * 544)
    records = [each.estimate for each in tfpilot.sound(samples, PILOT, frames=64)]
    assert [(r["gain_db"], r["rms_delay_spread_s"]) for r in records] == [(None, None)] * 20


def theory(profile, spread_s=1e-6, los_hz=700):
    if profile == "dense":
        delays, los, variance = np.arange(100) / RATE, 10, 1500**2 / 3
        powers = np.exp(-2e4 * delays) / np.exp(-2e4 * delays).sum()
    else:
        table, variance = TDL_PROFILES[profile], 1500**2 / 2
        delays, powers, los = (
            np.array(table.delays) * spread_s,
            np.array(table.powers),
            10 ** (table.los_db / 10),
        )
    scatter, total = powers.sum(), los + powers.sum()
    return (
        np.sqrt(powers @ delays**2 / total - (powers @ delays / total) ** 2),
        np.sqrt((scatter * variance + los * los_hz**2) / total - (los * los_hz / total) ** 2),
        10 * np.log10(los / scatter) if los else None,
    )


@pytest.mark.parametrize("profile", ["dense", *TDL_PROFILES])
def test_profiles_through_a_calibrated_radio(profile):
    radio = "--device", "driver=tfpilot_virtual,model=b200,realtime=0,snr_db=40", "--freq", "915M"
    radio += "--samp-rate", RATE
    cli("calibrate", *radio, "--output", "c.npz")
    channel = "--profile", profile, "--delay", "9us", "--doppler", 700
    channel += ("--delay-spread", "1us") * (profile != "dense")
    records = cli_records("sound", *radio, "--calibration", "c.npz", *channel, "--estimates", 18)[
        2:
    ]
    spread_s, spread_hz, k_db = theory(profile)
    assert np.mean([r["rms_delay_spread_s"] for r in records]) == pytest.approx(spread_s, rel=0.05)
    assert np.mean([r["doppler_spread_hz"] for r in records]) == pytest.approx(spread_hz, rel=0.05)
    factors = [r["k_factor_db"] for r in records]
    if k_db is not None:
        assert np.mean(factors) == pytest.approx(k_db, abs=1)
    else:
        assert all(k is None or k < -6 for k in factors)
        half_s = optimize.brentq(lambda t: special.j0(2 * np.pi * 1500 * t) - 0.5, 0, 3e-4)
        assert np.mean([r["coherence_time_s"] for r in records]) == pytest.approx(half_s, rel=0.05)


def again_db(*channel):
    """How far the response of a sounded channel's replay lies from the first."""
    options = "--snr-db", 40, "--estimates", 3
    cli("sound", *channel, *options, "--output", "first.npz", "--save-paths", "measured.csv")
    cli("sound", "--paths", "measured.csv", *options, "--output", "again.npz")
    first, again = (
        np.load(f"{name}.npz")["impulse_response"].reshape(3, -1) for name in ("first", "again")
    )
    return 20 * np.log10(np.linalg.norm(again - first, axis=1) / np.linalg.norm(first, axis=1))


@pytest.mark.parametrize("name", ["munich", "etoile"])
def test_a_sounded_city_link_plays_again(cities, name):
    assert again_db("--paths", cities / f"{name}.csv").max() < -30


def test_a_sounded_fading_channel_plays_again():
    assert again_db("--profile", "tdl-a", "--delay", "5us", "--scatter-doppler", 300).max() < -25


def test_real_recordings_give_profiles(recordings):
    def run(name, reference, *options):
        files = recordings / name, "--reference", recordings / f"{reference}.ref.cf32"
        return cli_records("sound", *files, *options)

    cell = run("lte_offair.cf32", "lte_cell277", "--samp-rate", "1.92M")
    assert len(cell) == 7 and all(r["dynamic_range_db"] > 18 for r in cell)
    packets = run("wifi_offair.dat", "wifi_ltf", "--samp-rate", "20M", "--bursts")
    # One station sends a copy 200 ns early from a second antenna, which is a spread of 100 ns.
    spreads = [r["rms_delay_spread_s"] for r in packets if r["doppler_hz"] > -25e3]
    assert np.nanmedian(np.array(spreads, float)) == pytest.approx(100e-9, rel=0.15)


def test_the_block_gives_what_the_function_does():
    samples = iq.played(PILOT.waveform, 128, [(20.3, 1e-4, 1, 0), (45.8, 0, 0.5, 0)])
    samples += iq.noise(np.random.default_rng(2), len(samples), 0.01)
    expected = list(tfpilot.sound(samples, PILOT, frames=64, max_paths=8))
    top, block, stored = gr.top_block(), tfpilot.sounder(PILOT, frames=64), blocks.message_debug()
    top.connect(blocks.vector_source_c(samples), block)
    top.msg_connect(block, "response", stored, "store")
    records = helpers.collect(top, block)
    helpers.run(top)
    assert json.dumps(records) == json.dumps([each.estimate for each in expected])
    response = pmt.c32vector_elements(pmt.cdr(stored.get_message(1)))
    assert np.array_equal(response, expected[1].impulse_response.ravel())


def test_a_sounding_without_spreads_says_why():
    _, notes = cli("sound", "--profile", "tdl-a", "--snr-db", "-28", "--estimates", "1")
    assert "the spreads need a peak" in notes
