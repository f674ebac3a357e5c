# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream gives the same estimates by every route, and they are right or flagged."""

import numpy as np
import pytest
from gnuradio import tfpilot
from hypothesis import given, settings
from hypothesis import strategies as st

import helpers
import routes
from helpers import RATE
from reference import iq

PILOT = tfpilot.Pilot("stacked-transposed")
FAMILY = tfpilot.PilotFamily(1)
FRAME, DELAY, DOPPLER_HZ, LIGHT_MPS = 544, 62.25, 700, 299_792_458
SPACING = 4 * FRAME  # of the bursts
BURST = tfpilot.Pilot(np.exp(2j * np.pi * np.random.default_rng(0).random(FRAME)), RATE)

losses = st.one_of(
    st.just(0),
    st.builds(lambda whole, part: whole + part, st.integers(1, 40_000), st.floats(0, 1)),
    st.integers(1, 40_000),
    st.none(),
)
carriers = st.sampled_from([None, 915e6, 2.4e9])
plans = st.lists(st.tuples(losses, carriers, st.integers(1, 25_000)), min_size=1, max_size=4)
cuts = st.integers(100, 30_000)


def stream_of(plan, period):
    """The periodic signal is sampled anew after each loss. An unknown one is of 77 samples."""
    stream, index, random = routes.Stream(), 0, np.random.default_rng(1)
    for lost, frequency_hz, length in [(0, 915e6, 20_000), *plan, (0, None, 30_000)]:
        index += 77 if lost is None else lost
        samples = np.resize(iq.path(period, 1, DELAY - index, 0), length)
        samples = samples * np.exp(2j * np.pi * DOPPLER_HZ / RATE * (index + np.arange(length)))
        stream.runs.append(routes.Run(samples + iq.noise(random, length, 0.1), lost, frequency_hz))
        index += length
    return stream


def by_every_route(stream, cut, function, make_block):
    """Asserts that all agree, and returns the estimates."""
    samples, tags = stream.samples, stream.tags()
    expected = function(stream.items(cut))
    recording = routes.recorded("recorded", PILOT, samples, tags)
    assert function(stream.items()) == expected
    assert function(stream.sigmf("written")) == expected
    assert helpers.estimated(make_block(), samples, cut, tags) == expected
    assert function(recording) == expected
    assert routes.played(recording, make_block()) == expected
    return expected


def assert_right_or_flagged(records, period):
    sound = [record for record in records if record["detected"] and not record["flags"]]
    assert sound and sound[0] is records[0]
    for record in sound:
        miss = (record["delay_s"] * RATE - DELAY + period / 2) % period - period / 2
        assert abs(miss) < 0.05
        velocity_mps = -record["doppler_hz"] * LIGHT_MPS / record["carrier_hz"]
        assert record["velocity_mps"] == pytest.approx(velocity_mps)
    return sound


def last_carrier_hz(plan):
    return next(filter(None, (frequency_hz for _, frequency_hz, _ in plan[::-1])), 915e6)


@given(plans, cuts)
def test_a_repeated_pilot(plan, cut):
    records = by_every_route(
        stream_of(plan, PILOT.waveform),
        cut,
        lambda stream: tfpilot.estimate(stream, PILOT, frames=16),
        lambda: tfpilot.estimator(PILOT, frames=16),
    )
    assert_right_or_flagged(records, FRAME)
    assert records[-1]["carrier_hz"] == last_carrier_hz(plan)
    assert records[-1]["flags"] == ["zero_lost"] * any(lost is None for lost, *_ in plan)


@settings(max_examples=12)
@given(plans, cuts)
def test_bursts(plan, cut):
    records = by_every_route(
        stream_of(plan, np.pad(BURST.waveform, (0, SPACING - FRAME))),
        cut,
        lambda stream: list(tfpilot.estimate_bursts(stream, BURST)),
        lambda: tfpilot.burst_estimator(BURST),
    )
    assert len(assert_right_or_flagged(records, SPACING)) >= 20_000 // SPACING
    assert records[-1]["carrier_hz"] == last_carrier_hz(plan)
    assert records[-1]["flags"] == ["zero_lost"] * any(lost is None for lost, *_ in plan)


PLAN = [(1000.3, None, 30_000), (0, 2.4e9, 40_000), (20_001.6, None, 40_000)]


def test_stations():
    records = by_every_route(
        stream_of(PLAN, PILOT.waveform),
        5000,
        lambda stream: [r for (r,) in tfpilot.estimate_stations(stream, FAMILY, frames=32)],
        lambda: tfpilot.stations_estimator(FAMILY, frames=32),
    )
    assert_right_or_flagged(records, FRAME)
    assert (records[-1]["carrier_hz"], records[-1]["flags"]) == (2.4e9, [])


def test_the_sounder():
    records = by_every_route(
        stream_of(PLAN, PILOT.waveform),
        5000,
        lambda stream: [s.estimate for s in tfpilot.sound(stream, PILOT, frames=16, max_paths=8)],
        lambda: tfpilot.sounder(PILOT, frames=16),
    )
    assert_right_or_flagged(records, FRAME)
    assert (records[-1]["carrier_hz"], records[-1]["flags"]) == (2.4e9, [])


def test_the_sounded_profile_of_a_burst_follows_the_fraction():
    stream = [np.zeros(9000), tfpilot.Gap(1000.3), np.pad(PILOT.waveform, 9000)]
    (sounding,) = tfpilot.sound_bursts(stream, PILOT)
    assert sounding.delay_offset_s * RATE == pytest.approx(19_000.3, abs=0.001)
    before, top, after = sounding.profile[np.argmin(np.abs(sounding.delay_s)) + np.arange(-1, 2)]
    assert top == sounding.profile.max() and before == pytest.approx(after, rel=0.01)


@pytest.mark.parametrize("lost", [5000.3, None])
def test_the_strongest_burst_after_a_gap(lost):
    stream = routes.Stream([routes.Run(np.zeros(3000)), routes.Run(np.zeros(4000), lost)])
    stream.runs[0].samples = iq.delayed(np.pad(BURST.waveform, (100, 2356)), 0) / 2
    stream.runs[1].samples = iq.delayed(np.pad(BURST.waveform, (700, 2756)), 0)
    for route in stream.items(), stream.sigmf("a"):
        record, surface = tfpilot.estimate_burst(route, BURST)
        assert record["delay_s"] * RATE == pytest.approx(3700 + (lost or 0), abs=0.01)
        assert record["flags"] == ["zero_lost"] * (lost is None)
        peak_s = surface.delay_s[surface.power.max(axis=0).argmax()]
        assert peak_s == pytest.approx(record["delay_s"], abs=0.01 / RATE)
    window = {"max_delay_s": 3650 / RATE}
    record, _ = tfpilot.estimate_burst(stream.items(), BURST, **window)
    assert record["delay_s"] * RATE == pytest.approx(100, abs=0.01)
