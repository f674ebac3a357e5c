# SPDX-License-Identifier: GPL-3.0-or-later
"""The filter against the plain sum, and the estimator block's behaviour."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot
from hypothesis import given
from hypothesis import strategies as st

import helpers
from helpers import RATE
from reference import iq

pytestmark = pytest.mark.filterwarnings("ignore:the pilot has a false peak")


def assert_is_the_sum(surface, received, frame):
    delays = np.round(surface.delay_s * RATE).astype(int)
    expected = np.abs(iq.cross_ambiguity(received, frame, delays, surface.doppler_hz / RATE))
    np.testing.assert_allclose(np.sqrt(surface.power), expected, atol=1e-4 * expected.max())


def noisy_path(pilot, frames, delay, doppler_hz, count=1, seed=0):
    clean = iq.path(pilot.waveform, frames * count, delay, doppler_hz / RATE)
    return (clean + iq.noise(np.random.default_rng(seed), len(clean))).astype(np.complex64)


@pytest.mark.parametrize(
    "settings",
    [
        {"frames": 16},
        {"frames": 512, "max_delay_s": 6e-6, "max_doppler_hz": 100, "doppler_center_hz": 650},
        {"frames": 1, "max_doppler_hz": 90e3},
        {"frames": 7, "max_doppler_hz": 11e3, "doppler_center_hz": -14e3, "threads": 2},
        {"frames": 5, "min_delay_s": -20e-6, "max_delay_s": 9e-6, "oversample": 3},
    ],
    ids=["few frames", "default frames", "one frame", "beyond the frame rate", "negative window"],
)
def test_published_map_is_the_plain_sum(settings, pilot, simd_path):
    received = noisy_path(pilot, settings["frames"], 9.3, 700)
    top, maps = gr.top_block(), blocks.message_debug()
    estimator = tfpilot.estimator(pilot, **settings)
    estimator.request_map()
    top.connect(blocks.vector_source_c(np.tile(received, 2)), estimator)
    top.msg_connect(estimator, "map", maps, "store")
    helpers.run(top)
    assert maps.num_messages() == 1
    surface = tfpilot.DelayDopplerMap.from_message(maps.get_message(0))
    centre, reach = settings.get("doppler_center_hz", 0), settings.get("max_doppler_hz", 1500)
    assert surface.doppler_hz[0] <= centre - reach and surface.doppler_hz[-1] >= centre + reach
    assert surface.delay_s[0] == pytest.approx(settings.get("min_delay_s", 0))
    assert_is_the_sum(surface, received, pilot.waveform)


@pytest.mark.parametrize("path", tfpilot.simd_paths())
@given(
    st.integers(8, 130),
    st.integers(1, 20),
    st.integers(-200, 200),
    st.integers(0, 150),
    st.floats(-0.4, 0.4),
)
def test_map_is_the_plain_sum_for_any_shape_and_window(path, period, frames, first, width, centre):
    random = np.random.default_rng([period, frames])
    pilot, received = tfpilot.Pilot(iq.noise(random, period)), iq.noise(random, period * frames)
    window = {
        "min_delay_s": first / RATE,
        "max_delay_s": (first + width) / RATE,
        "doppler_center_hz": centre * RATE,
    }
    reach_hz = min(9 / (period * frames), 0.5) * RATE
    tfpilot.use_simd_path(path)
    try:
        surface = tfpilot.cross_ambiguity(
            received, pilot, frames=frames, max_doppler_hz=reach_hz, **window
        )
    finally:
        tfpilot.use_simd_path(helpers.SIMD_PATH)
    assert len(surface.delay_s) == min(width + 1, period)
    assert_is_the_sum(surface, received, pilot.waveform)


def test_a_large_map_is_reduced_by_maximum(pilot):
    received = noisy_path(pilot, 64, 301, -700)
    whole = tfpilot.cross_ambiguity(received, pilot, frames=64)
    small = tfpilot.cross_ambiguity(received, pilot, frames=64, map_size=16)
    assert small.power.shape == (15, 16) and whole.power.shape == (43, 544)
    padded = np.pad(whole.power, ((0, 2), (0, 0)))
    np.testing.assert_allclose(
        small.power, padded.reshape(15, 3, 16, 34).max(axis=(1, 3)), rtol=1e-4
    )
    assert small.delay_s[0] == pytest.approx(whole.delay_s[:34].mean())


def test_estimate_has_the_documented_keys_and_units(pilot):
    received = noisy_path(pilot, 64, 50.25, 810, count=2)
    record = helpers.estimated(tfpilot.estimator(pilot, frames=64, carrier_hz=8.1e9), received)[1]
    assert record == {
        "index": 1,
        "time_s": pytest.approx(1.5 * 64 * 544 / RATE),
        "detected": True,
        "delay_s": pytest.approx(20.1e-6, abs=5e-9),
        "doppler_hz": pytest.approx(810, abs=0.7),
        "snr_db": pytest.approx(10 * math.log10(64 * 544), abs=0.3),
        "delay_std_s": pytest.approx(iq.bound(pilot.waveform, 64, 64 * 544)[0] / RATE, rel=0.05),
        "doppler_std_hz": pytest.approx(iq.bound(pilot.waveform, 64, 64 * 544)[1] * RATE, rel=0.05),
        "range_m": pytest.approx(20.1e-6 * 299792458, abs=1.5),
        "velocity_mps": pytest.approx(-29.98, abs=0.03),
        "flags": [],
        "paths": [
            {
                "delay_s": record["delay_s"],
                "doppler_hz": record["doppler_hz"],
                "power_db": pytest.approx(0, abs=0.1),
                "phase_rad": pytest.approx(0, abs=math.pi),
            }
        ],
        "format_version": 1,
        "carrier_hz": 8.1e9,
        "reason": None,
        "outside_doppler_hz": None,
        "clock_drift": pytest.approx(0, abs=4 * record["clock_drift_std"]),
        # The slope of a line through delays that are spread evenly over the block.
        "clock_drift_std": pytest.approx(
            record["delay_std_s"] * 12**0.5 / record["time_s"] * 1.5, rel=0.2
        ),
        "zeroed": None,
        "first_path_db": pytest.approx(0, abs=0.05),
        # An unseen echo moves a path by about 1.5·SNR^(-1/4) cells.
        "delay_bound_s": pytest.approx(1.5 * (64 * 544) ** -0.25 * 32 / 23 / RATE, rel=0.6),
        "doppler_bound_hz": pytest.approx(1.5 * (64 * 544) ** -1.25 * RATE, rel=0.6),
    }


@given(st.integers(1, 9000))
def test_estimates_do_not_depend_on_the_cuts(cut):
    pilot = tfpilot.Pilot()
    received = noisy_path(pilot, 4, 17.6, -300, count=3)[:-1]
    records = helpers.estimated(tfpilot.estimator(pilot, frames=4), received, cut)
    assert records == tfpilot.estimate(received, pilot, frames=4) and len(records) == 2


@pytest.mark.parametrize("frames", [1, 16])
@pytest.mark.parametrize(
    ("fault", "flags"),
    [(0, []), (math.nan, ["non_finite"]), (math.inf, ["non_finite"]), (3e38, ["non_finite"])],
)
def test_a_bad_block_is_not_detected_and_spares_the_next(frames, fault, flags):
    pilot = tfpilot.Pilot("stacked-transposed")
    good = noisy_path(pilot, frames, 30, 500)
    bad = good.copy() if fault else 0 * good
    bad[100] = fault
    before, during, after = helpers.estimated(
        tfpilot.estimator(pilot, frames=frames), np.r_[good, bad, good]
    )
    assert (during["detected"], during["delay_s"], during["doppler_hz"], during["flags"]) == (
        False,
        None,
        None,
        flags,
    )
    assert before["detected"] and {**after, "index": 0, "time_s": before["time_s"]} == before


@pytest.mark.parametrize(
    ("delay", "window", "reads"),
    [
        (-0.2, {}, -0.2),
        (543.2, {}, 543.2),
        (530.0, {"min_delay_s": -10e-6, "max_delay_s": 5e-6}, -14),
        (3.0, {"min_delay_s": 1e-3}, 2723),
    ],
)
def test_delay_is_reported_inside_the_window(pilot, delay, window, reads):
    (record,) = tfpilot.estimate(noisy_path(pilot, 32, delay, 0), pilot, frames=32, **window)
    assert record["delay_s"] * RATE == pytest.approx(reads, abs=0.02)


def test_a_stronger_path_outside_the_window_is_ignored(pilot):
    received = noisy_path(pilot, 32, 40, 200) + 3 * iq.path(pilot.waveform, 32, 300, -900 / RATE)
    (record,) = tfpilot.estimate(received, pilot, frames=32, max_delay_s=50e-6, detector="peak")
    assert record["delay_s"] * RATE == pytest.approx(40, abs=0.02)


def test_a_false_peak_in_the_window_is_announced_and_flagged(pilot, recwarn):
    with pytest.warns(tfpilot.TfpilotWarning, match=r"4595\.6 Hz.*stacked-transposed"):
        estimator = tfpilot.estimator(pilot, frames=16, max_doppler_hz=2400)
    # Only the first of these has an alias within the window, which is as high as the path itself.
    received = np.concatenate([noisy_path(pilot, 16, 9, hz) for hz in (2300, 0)])
    assert [r["flags"] for r in helpers.estimated(estimator, received)] == [["ambiguous"], []]
    assert not tfpilot.estimator(pilot, max_doppler_hz=2200).ambiguity()
    assert not tfpilot.estimator(pilot, max_doppler_hz=2400, max_delay_s=5e-6).ambiguity()
    assert not tfpilot.estimator(
        tfpilot.Pilot("stacked-transposed"), frames=8, max_doppler_hz=1e6
    ).ambiguity()
    assert not recwarn


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def rx_time(offset, index):
    return tag(
        offset,
        "rx_time",
        pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(index / RATE)),
    )


@pytest.mark.parametrize(
    ("lost", "flags"), [(1001, [[], ["gap"], [], []]), (3 * 8704 + 77, [[], ["gap"], ["gap"], []])]
)
def test_rx_time_keeps_the_frame_phase_across_a_gap(pilot, lost, flags):
    whole = noisy_path(pilot, 16, 70, 0, count=8)
    tags = [
        rx_time(0, 0),
        rx_time(12000, 12000 + lost),
        tag(12000, "rx_rate", pmt.from_double(RATE)),
    ]
    records = helpers.estimated(
        tfpilot.estimator(pilot, frames=16), np.delete(whole, range(12000, 12000 + lost)), tags=tags
    )
    assert [record["flags"] for record in records[:4]] == flags
    assert [record["delay_s"] * RATE for record in records] == pytest.approx(
        [70] * len(records), abs=0.05
    )
    assert records[-1]["time_s"] == pytest.approx(7.5 * 8704 / RATE)


def test_a_gap_of_unknown_length_flags_all_that_follows(pilot):
    tags = [tag(at, "rx_rate", pmt.from_double(RATE)) for at in (0, 12000)]
    records = helpers.estimated(
        tfpilot.estimator(pilot, frames=16), noisy_path(pilot, 16, 70, 0, 3), tags=tags
    )
    assert [record["flags"] for record in records] == [[], ["gap", "zero_lost"], ["zero_lost"]]


@pytest.mark.parametrize("start", [0, 273, 15_000, 15_565, 99_456])
def test_burst_is_found_anywhere_between_samples(start, simd_path):
    pilot = tfpilot.Pilot("stacked-transposed")
    sent = np.zeros(100_000, complex)
    sent[start : start + 544] = pilot.waveform
    fraction = 0.3 if start < 99_456 else 0
    received = iq.delayed(sent, fraction) * np.exp(2j * np.pi * 21e3 / RATE * np.arange(len(sent)))
    received += iq.noise(np.random.default_rng(start), len(sent), 0.01)
    record, surface = tfpilot.estimate_burst(
        np.array_split(received, 7), pilot, max_doppler_hz=30e3
    )
    assert record["delay_s"] * RATE == pytest.approx(
        start + fraction, abs=4 * record["delay_std_s"] * RATE
    )
    assert record["doppler_hz"] == pytest.approx(21e3, abs=4 * record["doppler_std_hz"])
    assert record["delay_std_s"] * RATE < 0.005 and record["doppler_std_hz"] < 12
    delays = np.round(surface.delay_s * RATE).astype(int)
    expected = np.abs(
        iq.burst_ambiguity(received, pilot.waveform, delays, surface.doppler_hz / RATE)
    )
    np.testing.assert_allclose(np.sqrt(surface.power), expected, atol=1e-4)


def test_burst_los_precedes_its_echo_and_noise_holds_none():
    pilot, noise = (
        tfpilot.Pilot("stacked-transposed"),
        iq.noise(np.random.default_rng(1), 60_000, 0.03),
    )
    assert not tfpilot.estimate_burst(noise, pilot)[0]["detected"]
    noise[40_000:40_544] += 0.2 * pilot.waveform
    noise[40_009:40_553] += pilot.waveform
    for detector, start in (("los", 40_000), ("peak", 40_009)):
        assert tfpilot.estimate_burst(noise, pilot, detector=detector)[0][
            "delay_s"
        ] * RATE == pytest.approx(start, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"frames": 0}, "frames is 0"),
        ({"frames": 2.5}, "frames is 2.5"),
        ({"frames": 200_000}, "200000 × 544 samples is too long.*use fewer frames"),
        ({"frames": 100_000, "max_doppler_hz": 1e6}, "max_doppler_hz 1000000 makes a map"),
        ({"max_doppler_hz": math.nan}, "max_doppler_hz is nan"),
        ({"pfa": 1}, "pfa is 1"),
        ({"detector": "first"}, "detector is 'first'"),
        ({"min_delay_s": 2e-6, "max_delay_s": 1e-6}, "max_delay_s is 1e-06"),
        ({"carrier_hz": -1}, "carrier_hz is -1"),
    ],
)
def test_bad_settings_are_named(pilot, settings, named):
    with pytest.raises(ValueError, match=named):
        tfpilot.estimator(pilot, **settings)


def test_too_large_a_map_of_one_frame_asks_for_a_shorter_pilot():
    pilot = tfpilot.Pilot("zc", length=200_003)
    with pytest.raises(ValueError, match=r"makes a map .* or use a shorter pilot$"):
        tfpilot.estimator(pilot, frames=1, max_doppler_hz=1e6)


def test_a_tone_is_no_reference():
    with pytest.raises(ValueError, match="single tone"):
        tfpilot.estimator(tfpilot.Pilot(np.ones(64)))


def test_estimating_leaves_the_processors_rounding_as_it_was(pilot):
    """Some of VOLK's kernels switch subnormal numbers off for the whole thread."""
    tfpilot.estimate(noisy_path(pilot, 64, 50.25, 810), pilot, frames=64)
    assert np.float32(1e-38) * np.float32(0.01) > 0
