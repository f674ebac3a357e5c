# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples' unit changes the powers, and nothing else."""

import functools
import math

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot._native import BlockPlace
from gnuradio.tfpilot.core.analytic import analytic_chunks
from gnuradio.tfpilot.positioning.node_receiver import NodeReceiver

import helpers
import two_nodes
from helpers import RATE
from reference import iq

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PILOT, FAMILY, FRAMES = tfpilot.Pilot("stacked-transposed"), tfpilot.PilotFamily(2), 64
BURST = tfpilot.Pilot(np.exp(2j * np.pi * np.random.default_rng(0).random(500)))
# From 1e-44 to 2e38, with both sides of each place where the arithmetic changes.
OCTAVES = [-146, -135, -120, -100, -70, -63, -50, -31, -29, 29, 31, 50, 56, 60, 64, 100, 127]
POWERS = "power_db", "gain_db", "threshold_db", "floor_db"


def noisy(samples):
    return samples + iq.noise(np.random.default_rng(1), len(samples), 0.05)


@functools.cache
def repeated():
    paths = [(20.3, 700, 0.5), (31.6, -200, 1)]
    return noisy(sum(iq.path(PILOT.waveform, 3 * FRAMES, d, hz / RATE, g) for d, hz, g in paths))


@functools.cache
def bursts():
    samples = np.zeros(40_000, complex)
    for start, gain in (3000, 0.5), (21_000, 1), (30_000, 0.7):
        samples[start:][:500] = gain * BURST.waveform
    return noisy(samples)


@functools.cache
def stations():
    first, second = (member.waveform for member in FAMILY.members)
    slot = FAMILY.slot_hz / RATE
    return noisy(iq.path(first, FRAMES, 30.2, 0) + iq.path(second, FRAMES, 99.7, slot, 0.2))


def twins(samples, octaves):
    """Samples with a peak of 2^octaves, and what single precision kept of them at a peak of 1."""
    scaled = (samples / np.abs(samples).max() * 2.0**octaves).astype(np.complex64)
    return scaled, (scaled.astype(complex) / 2.0**octaves).astype(np.complex64)


def assert_alike(found, expected, octaves, tolerance=1e-4):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key, value in expected.items():
            if key in POWERS and value is not None:
                assert found[key] - 20 * math.log10(2) * octaves == pytest.approx(value, abs=0.01)
            else:
                assert_alike(found[key], value, octaves, tolerance)
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_alike(one, other, octaves, tolerance)
    else:
        assert found == pytest.approx(expected, rel=tolerance, abs=0)


def assert_scaled(found, expected, factor):
    assert np.abs(found.astype(complex) / factor - expected).max() < 1e-4 * np.abs(expected).max()


ESTIMATORS = {
    "estimate": (repeated, lambda x: tfpilot.estimate(x, PILOT, frames=FRAMES, watch_zero=True)),
    "calibrated": (
        repeated,
        lambda x: tfpilot.estimate(x, PILOT, frames=FRAMES, calibration="ideal", remove_dc=True),
    ),
    "one frame": (repeated, lambda x: tfpilot.estimate(x[:2000], PILOT, frames=1)),
    "burst": (bursts, lambda x: [tfpilot.estimate_burst(x, BURST)[0]]),
    "bursts": (bursts, lambda x: list(tfpilot.estimate_bursts(x, BURST))),
    "stations": (stations, lambda x: next(tfpilot.estimate_stations(x, FAMILY, frames=FRAMES))),
    "sound": (repeated, lambda x: [s.estimate for s in tfpilot.sound(x, PILOT, frames=FRAMES)]),
    "sound bursts": (bursts, lambda x: [s.estimate for s in tfpilot.sound_bursts(x, BURST)]),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_figure_is_the_same_and_the_powers_move(name):
    samples, estimate = ESTIMATORS[name]
    for octaves in OCTAVES:
        found, expected = map(estimate, twins(samples(), octaves))
        assert expected and all(record["detected"] for record in expected)
        if name == "stations" and octaves < -126:
            # Each station's share is rounded to the few digits that such samples have.
            for one, other in zip(found, expected, strict=True):
                assert abs(one["delay_s"] - other["delay_s"]) < one["delay_bound_s"]
        else:
            assert_alike(found, expected, octaves, 1e-2 if "sound" in name else 1e-4)


@pytest.mark.parametrize("octaves", OCTAVES)
def test_a_map_has_the_true_powers(octaves):
    found, expected = (
        tfpilot.cross_ambiguity(x, PILOT, frames=FRAMES, sidelobe_free_map=True)
        for x in twins(repeated(), octaves)
    )
    assert_alike(found.meta, expected.meta, octaves)
    assert_scaled(found.power, expected.power, 4.0**octaves)
    assert_scaled(found.without_sidelobes, expected.without_sidelobes, 4.0**octaves)
    found, expected = (tfpilot.estimate_burst(x, BURST)[1] for x in twins(bursts(), octaves))
    assert_scaled(found.power, expected.power, 4.0**octaves)


@pytest.mark.parametrize("octaves", [-140, -70, 60, 127])
def test_a_sounding_has_the_true_gains(octaves):
    found, expected = (
        next(tfpilot.sound(x, PILOT, frames=FRAMES)) for x in twins(repeated(), octaves)
    )
    assert_scaled(found.profile, expected.profile, 4.0**octaves)
    assert_scaled(found.scattering, expected.scattering, 4.0**octaves)
    assert_scaled(found.impulse_response, expected.impulse_response, 2.0**octaves)


@pytest.mark.parametrize("octaves", [-100, 100])
def test_a_stored_sounding_has_the_true_powers(octaves):
    for name, samples in zip("ab", twins(repeated(), octaves), strict=True):
        samples.tofile(f"{name}.cf32")
        how = "--samp-rate", RATE, "--pilot", PILOT.name, "--frames", FRAMES
        helpers.cli("sound", f"{name}.cf32", *how, "--output", f"{name}.npz")
    with np.load("a.npz") as found, np.load("b.npz") as expected:
        for key in "profile", "scattering_function":
            assert_scaled(found[key], expected[key], 4.0**octaves)


def test_a_calibration_is_the_same():
    samples = noisy(iq.path(PILOT.waveform, 2 * FRAMES, 20.3, 100 / RATE))
    for octaves in OCTAVES:
        found, expected = (
            tfpilot.calibrate(x, PILOT, frames=FRAMES) for x in twins(samples, octaves)
        )
        assert_scaled(found.response, expected.response, 1)


def test_the_grid_gives_the_same_cells(pilot):
    link = {"delay_s": 21e-6, "doppler_hz": 800, "k_factor_db": 3, "snr_db": 10}
    frame = helpers.through(tfpilot.grid_channel(pilot, **link), pilot.matrix.ravel())
    for octaves in OCTAVES:
        frames = twins(frame, octaves)
        found, expected = helpers.estimated(tfpilot.grid_estimator(pilot), np.concatenate(frames))
        assert expected["delay_s"] == pytest.approx(21e-6)
        assert_alike({**found, "index": 1, "time_s": expected["time_s"]}, expected, octaves)
    found, expected = (tfpilot.grid_filter(x, pilot) for x in twins(frame, 124))
    assert_scaled(found, expected, 2.0**124)


def test_a_ranging_node_hears_the_same_times():
    samples = two_nodes.pair(4, leak_db=0, snr_db=20).heard("a", round(RATE), 128 * 544)
    for octaves in -140, -70, -29, 29, 60, 127:
        found, expected = (
            NodeReceiver("a", RATE, {"frames": 128}).receive(x, BlockPlace(0.014))
            for x in twins(samples, octaves)
        )
        for one, other in zip(found, expected, strict=True):
            assert one.sent_s == pytest.approx(other.sent_s, abs=1e-12)
            assert_alike({**one.estimate, "paths": []}, {**other.estimate, "paths": []}, 0)


@pytest.mark.parametrize("octaves", [-120, -70, 60, 126])
def test_real_samples_get_the_same_analytic_signal(octaves):
    found, expected = (
        np.concatenate(list(analytic_chunks([x]))) for x in twins(bursts().real, octaves)
    )
    assert_scaled(found, expected, 2.0**octaves)


@pytest.mark.parametrize("scale", [1e-300, 1e-45, 1e-21, 1e18, 1e38, 1e300])
def test_the_scale_of_a_reference_does_not_matter(scale):
    chips = np.random.default_rng(2).choice([1, -1, 1j, -1j], 500)
    samples = noisy(iq.path(chips, 16, 40, 0))
    found, expected = (
        tfpilot.estimate(samples, tfpilot.Pilot(x), frames=16) for x in (chips * scale, chips)
    )
    assert_alike(found, expected, 0)


@pytest.mark.parametrize("frames", [1, FRAMES])
def test_a_step_of_any_size_within_a_block_gives_no_wrong_figure(frames):
    samples = noisy(iq.path(PILOT.waveform, frames, 20.3, 0))
    for exponent in range(-44, 38, 3):
        for part in slice(300, 301), slice(len(samples) // 3, None):
            for others in 1, 1e-25:
                stepped = samples * others
                stepped[part] = samples[part] * 10.0**exponent
                (record,) = tfpilot.estimate(stepped, PILOT, frames=frames)
                if record["detected"]:
                    error_s = abs(record["delay_s"] - 20.3 / RATE)
                    assert record["flags"] or error_s < record["delay_bound_s"]
                    assert record["snr_db"] < 10 * math.log10(len(samples) / 0.05) + 3
