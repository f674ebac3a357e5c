# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured responses go through the receiver, however their tones and times lie."""

import math
import warnings

import numpy as np
import pmt
import pytest
from gnuradio import gr, tfpilot
from gnuradio.tfpilot import estimate_response
from scipy.constants import c

import helpers
from reference import iq
from tones import EVEN_HZ, FIRST_HZ, FIRST_S, TWO_PATHS, deviation, response

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
RANDOM = np.random.default_rng(0)
TONES = {
    "even": EVEN_HZ,
    "shuffled": RANDOM.permutation(EVEN_HZ),
    "absolute": np.linspace(5e9, 5.3e9, 201),
    "single precision": np.linspace(5e9, 5.3e9, 202).astype(np.float32).astype(float),
    "802.11ac": 312.5e3 * np.r_[-122:-1, 2:123],
    "Intel 5300": 625e3 * np.r_[-28:-1:2, -1, 1:28:2, 28],
    "two segments that share a tone": np.r_[EVEN_HZ[:129], EVEN_HZ[128::2]],
    "logarithmic": np.geomspace(100e6, 300e6, 201),
    "random": RANDOM.uniform(-128e6, 128e6, 256),
}
EVEN_S = 1e-3 * np.arange(32)
TIMES = {
    "even": EVEN_S,
    "backwards": EVEN_S[::-1],
    "dates": 1.7e9 + EVEN_S,
    "jittered": EVEN_S + RANDOM.uniform(-4e-4, 4e-4, 32),
    "some lost": np.delete(EVEN_S, [3, 4, 11, 20, 27]),
}
ONE_PATH = [(FIRST_S, FIRST_HZ, 1)]


def assert_first_path(found, frequency_hz, snapshots=1):
    """Of TWO_PATHS, in noise of 0.01."""
    least_s = deviation(frequency_hz, 25 * len(frequency_hz) * snapshots)
    assert found["delay_s"] == pytest.approx(FIRST_S, abs=min(5 * least_s, found["delay_bound_s"]))
    assert found["flags"] == []


@pytest.mark.parametrize("name", TONES)
def test_tones_in_any_order_and_spacing(name):
    found = estimate_response(response(TONES[name]), TONES[name])
    assert_first_path(found, TONES[name])
    assert found["range_m"] == pytest.approx(c * found["delay_s"])
    assert [path["power_db"] for path in found["paths"]] == pytest.approx([-6.02, 0], abs=0.7)


def test_one_response_has_no_doppler():
    found = estimate_response(response(EVEN_HZ), EVEN_HZ, time_s=[7.5], carrier_hz=1e9)
    unknown = "doppler_hz", "doppler_std_hz", "doppler_bound_hz", "velocity_mps", "clock_drift"
    assert {found[key] for key in unknown} | {p["doppler_hz"] for p in found["paths"]} == {None}
    assert found["time_s"] == 7.5


def test_a_paths_phase_is_that_at_the_middle_tone():
    tones = TONES["absolute"]
    (path,) = estimate_response(response(tones, ONE_PATH), tones)["paths"]
    miss = math.remainder(path["phase_rad"] + 2 * np.pi * 5.15e9 * FIRST_S, 2 * np.pi)
    assert miss == pytest.approx(0, abs=0.03)


def test_the_first_paths_share_is_of_all_the_power():
    found = estimate_response(response(EVEN_HZ), EVEN_HZ)
    assert found["first_path_db"] == pytest.approx(10 * np.log10(0.25 / 1.25), abs=0.4)


@pytest.mark.parametrize("absent", [np.nan, np.inf, 0])
def test_missing_tones_are_left_out(absent):
    there, values = np.random.default_rng(1).random(256) < 0.7, response(EVEN_HZ)
    found = estimate_response(np.where(there, values, absent), EVEN_HZ)
    assert found == estimate_response(values[there], EVEN_HZ[there])
    assert found == estimate_response(np.ma.array(values, mask=~there), EVEN_HZ)
    assert_first_path(found, EVEN_HZ[there])


def test_a_band_leaves_the_other_tones_out():
    inside = np.abs(EVEN_HZ) <= 50e6
    values = np.where(inside, response(EVEN_HZ), 99)
    assert_first_path(estimate_response(values, EVEN_HZ, band_hz=(-50e6, 50e6)), EVEN_HZ[inside])


@pytest.mark.parametrize(
    ("delay_s", "window"),
    [
        (-20e-9, {}),
        (900e-9, {}),
        (970e-9, {"max_delay_s": 990e-9}),
        (12.3e-6, {"min_delay_s": 12e-6}),
    ],
)
def test_the_window_chooses_among_the_aliases(delay_s, window):
    warnings.filterwarnings("ignore", ".*the wrong sign")
    found = estimate_response(response(EVEN_HZ, [(delay_s, 0, 1)]), EVEN_HZ, **window)
    assert found["delay_s"] == pytest.approx(delay_s, abs=5 * deviation(EVEN_HZ, 25600))


@pytest.mark.parametrize("name", ["even", "802.11ac"])
def test_errors_and_deviations_are_at_the_cramer_rao_bound(name):
    tones = TONES[name]
    found = [estimate_response(response(tones, ONE_PATH, None, 1, s), tones) for s in range(200)]
    errors = np.array([each["delay_s"] - FIRST_S for each in found])
    least_s = deviation(tones, len(tones))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(least_s, rel=0.15)
    assert np.median([each["delay_std_s"] for each in found]) == pytest.approx(least_s, rel=0.15)


@pytest.mark.parametrize("name", ["even", "Intel 5300", "random"])
def test_a_given_noise_power_sets_the_snr(name):
    tones = TONES[name]
    found = estimate_response(response(tones, ONE_PATH, noise_power=1e-4), tones, noise_power=0.01)
    assert found["snr_db"] == pytest.approx(10 * np.log10(len(tones) / 0.01), abs=0.5)


@pytest.mark.parametrize("name", TIMES)
def test_snapshots_with_times_give_the_doppler(name):
    times, tones = TIMES[name], TONES["absolute"]
    values = response(tones, time_s=times - times.min())
    found = estimate_response(values, tones, time_s=times)
    assert_first_path(found, tones, len(times))
    assert found["doppler_hz"] == pytest.approx(FIRST_HZ, abs=min(0.3, found["doppler_bound_hz"]))
    assert found["paths"][1]["doppler_hz"] == pytest.approx(TWO_PATHS[1][1], abs=0.3)
    assert found["velocity_mps"] == pytest.approx(-found["doppler_hz"] * c / 5.15e9)
    assert found["time_s"] == (times.min() + times.max()) / 2


@pytest.mark.parametrize("doppler_hz", [-430, 20, 310])
def test_one_path_at_any_doppler_has_the_cramer_rao_deviation(doppler_hz):
    values = response(EVEN_HZ, [(FIRST_S, doppler_hz, 1)], EVEN_S, 1e-3)
    found, least_hz = estimate_response(values, EVEN_HZ, time_s=EVEN_S), deviation(EVEN_S, 8192e3)
    assert found["doppler_hz"] == pytest.approx(doppler_hz, abs=4 * least_hz)
    assert found["doppler_std_hz"] == pytest.approx(least_hz, rel=0.25)
    assert (found["flags"], found["carrier_hz"], found["velocity_mps"]) == ([], None, None)


def test_deviations_hold_at_random_times():
    misses = []
    for seed in range(100):
        times = np.random.default_rng(seed).uniform(0, 0.032, 32)
        found = estimate_response(
            response(EVEN_HZ, ONE_PATH, times, 1, seed), EVEN_HZ, time_s=times
        )
        misses.append((found["doppler_hz"] - FIRST_HZ) / found["doppler_std_hz"])
        misses.append((found["delay_s"] - FIRST_S) / found["delay_std_s"])
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.25


def test_the_doppler_window_may_lie_beyond_the_snapshots_rate():
    values = response(EVEN_HZ, [(FIRST_S, 7020, 1)], EVEN_S, 1)
    window = {"doppler_center_hz": 7100, "max_doppler_hz": 200}
    found = estimate_response(values, EVEN_HZ, time_s=EVEN_S, **window)
    assert found["doppler_hz"] == pytest.approx(7020, abs=4 * deviation(EVEN_S, 8192))


def test_each_snapshot_may_lack_other_tones():
    values = response(EVEN_HZ, time_s=EVEN_S)
    values[np.random.default_rng(2).random(values.shape) < 0.1] = values[9] = np.nan
    found = estimate_response(values, EVEN_HZ, time_s=EVEN_S)
    assert_first_path(found, EVEN_HZ, 28)
    assert found["doppler_hz"] == pytest.approx(FIRST_HZ, abs=0.3)


def test_times_that_blur_the_first_path_are_flagged():
    times = np.sort(np.random.default_rng(3).uniform(0, 0.064, 64))
    values = response(EVEN_HZ, [(FIRST_S, 200, 0.7), (161e-9, -35, 1)], times)
    assert "gap" in estimate_response(values, EVEN_HZ, time_s=times)["flags"]


def test_times_in_clumps_make_the_doppler_ambiguous():
    times = (0.01 * np.arange(8)[:, None] + 1e-4 * np.arange(4)).ravel()
    found = estimate_response(response(EVEN_HZ, ONE_PATH, times, 1), EVEN_HZ, time_s=times)
    assert "ambiguous" in found["flags"]


def test_packets_with_phases_of_their_own_add_up():
    phases = np.exp(2j * np.pi * np.random.default_rng(4).random((32, 1)))
    values = phases * response(EVEN_HZ, time_s=np.zeros(32))
    found = estimate_response(values, EVEN_HZ)
    assert_first_path(found, EVEN_HZ, 32)
    assert found["snr_db"] == pytest.approx(10 * np.log10(25 * 256 * 32), abs=1.5)
    assert found["doppler_hz"] is None
    with pytest.warns(tfpilot.TfpilotWarning, match="follow no Doppler"):
        timed = estimate_response(values, EVEN_HZ, time_s=EVEN_S)
    assert (timed["delay_s"], timed["doppler_hz"]) == (found["delay_s"], None)


def test_a_first_path_that_moves_against_the_strongest_survives_unknown_phases():
    phases = np.exp(2j * np.pi * np.random.default_rng(5).random((32, 1)))
    found = estimate_response(phases * response(EVEN_HZ, time_s=EVEN_S), EVEN_HZ)
    assert_first_path(found, EVEN_HZ, 32)


@pytest.mark.parametrize("packets", [1, 4, 32])
def test_noise_alone_is_not_detected(packets):
    noises = (response(EVEN_HZ, [(0, 0, 0)], np.zeros(packets), 1, seed) for seed in range(50))
    assert not any(estimate_response(noise, EVEN_HZ)["detected"] for noise in noises)


@pytest.mark.parametrize(("value", "reason"), [(0, "silence"), (np.nan, "non_finite")])
def test_a_response_with_no_tones_is_withheld(value, reason):
    found = estimate_response(np.full(256, value), EVEN_HZ)
    assert (found["detected"], found["reason"]) == (False, reason)


def test_one_channel_as_samples_and_as_a_response_agrees_within_the_noise():
    """An m-sequence has a flat spectrum, so dividing by it loses nothing."""
    pilot, frames = tfpilot.Pilot("mseq"), 16
    frame, rate = pilot.waveform, pilot.samp_rate
    received = iq.path(frame, frames, 40.3, 0) * 0.5 + iq.path(frame, frames, 44.1, 0) * 1j
    received += iq.noise(np.random.default_rng(6), len(received), 1)
    tones = np.fft.fftfreq(len(frame), 1 / rate)
    responses = np.fft.fft(received.reshape(frames, -1))[:, 1:] / np.fft.fft(frame)[1:]
    (sampled,) = tfpilot.estimate(received, pilot, frames=frames, calibration="ideal")
    found = estimate_response(responses, tones[1:], time_s=pilot.frame_s * np.arange(frames))
    for key, spread in ("delay_s", "delay_std_s"), ("doppler_hz", "doppler_std_hz"):
        assert found[key] == pytest.approx(sampled[key], abs=sampled[spread])
    assert found["delay_s"] == pytest.approx(40.3 / rate, abs=4 * sampled["delay_std_s"])
    assert found["delay_bound_s"] == pytest.approx(sampled["delay_bound_s"], rel=0.3)
    assert found["snr_db"] == pytest.approx(sampled["snr_db"], abs=1)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"response": np.ones((256, 2))}, r"shape \(256, 2\); with 256 frequencies"),
        ({"response": ["a"] * 256}, "must hold numbers"),
        ({"frequency_hz": np.zeros(256)}, "3 different frequencies, not 1"),
        ({"frequency_hz": EVEN_HZ * np.nan}, "frequency_hz must be one row of finite"),
        ({"time_s": [0, 1, 2]}, "3 times for 2 snapshots"),
        ({"noise_power": 0}, "noise_power is 0"),
        ({"band_hz": (1e9, 2e9)}, "holds 0 tones.*from -128000000 to 127000000 Hz"),
        ({"band_hz": (2, 1)}, "the lower frequency and then"),
        ({"min_delay_s": 0, "max_delay_s": 2e-6}, "allow a width of 0 to 1e-06 s"),
        ({"min_delay_s": 1e30}, "min_delay_s is 1e"),
        ({"time_s": [0, 1e-3], "max_doppler_hz": 600}, "allow 0 to 500 Hz"),
        ({"doppler_center_hz": np.nan}, "must be finite"),
        ({"calibration": "radio.npz"}, "divide it by a cable's response"),
        ({"pfa": 2}, "pfa is 2"),
        ({"remove_dc": True}, "no setting 'remove_dc'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, error):
    arguments = {"response": np.ones((2, 256)), "frequency_hz": EVEN_HZ, **change}
    with pytest.raises((ValueError, TypeError), match=error):
        estimate_response(**arguments)


def test_the_block_gives_an_estimate_for_each_pdu(capfd):
    values = response(EVEN_HZ).astype(np.complex64)
    top, block = gr.top_block(), tfpilot.response_estimator(EVEN_HZ, max_paths=1)
    records, gains = helpers.collect(top, block), pmt.to_pmt(values)
    timed = pmt.cons(tfpilot.to_message({"time_s": 2.5}), gains)
    short = pmt.cons(pmt.PMT_NIL, pmt.to_pmt(values[:9]))
    with helpers.running(top):
        for message in timed, short, pmt.intern("text"), pmt.cons(pmt.PMT_NIL, gains):
            block.to_basic_block()._post(pmt.intern("pdu"), message)
        helpers.until(lambda: len(records) == 2)
    expected = estimate_response(values, EVEN_HZ, max_paths=1)
    assert records == [{**expected, "time_s": 2.5}, {**expected, "index": 1, "time_s": 1}]
    assert capfd.readouterr().err.count("ignored a malformed message") == 2
    with pytest.raises(ValueError, match="pfa"):
        tfpilot.response_estimator(EVEN_HZ, pfa=2)


def test_frequencies_in_another_unit_are_warned_of():
    with pytest.warns(tfpilot.TfpilotWarning, match=r"span only 0\.255 Hz"):
        estimate_response(response(EVEN_HZ), EVEN_HZ / 1e9)


@pytest.mark.parametrize("kind", [float, complex])
def test_magnitudes_alone_are_refused(kind):
    with pytest.raises(ValueError, match="is real, and a delay needs complex gains"):
        estimate_response(abs(response(EVEN_HZ)).astype(kind), EVEN_HZ)


@pytest.mark.parametrize("delay_s", [30e-9, 100e-9], ids=["before zero", "wrapped"])
def test_a_conjugated_response_gets_a_hint_unless_the_window_is_given(delay_s):
    mirrored = response(EVEN_HZ, [(delay_s, 0, 1)]).conj()
    with pytest.warns(tfpilot.TfpilotWarning, match="wrong sign; conjugate"):
        estimate_response(mirrored, EVEN_HZ)
    found = estimate_response(mirrored, EVEN_HZ, min_delay_s=-200e-9)
    assert found["delay_s"] == pytest.approx(-delay_s, abs=1e-10)
