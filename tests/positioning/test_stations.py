# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot family in one channel: each member as good as alone."""

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
from helpers import RATE
from reference import iq

FRAMES = 512


def heard(family, delays, dopplers_hz, gains, frames=FRAMES):
    return [
        iq.path(member.waveform, frames, delay, (i * family.slot_hz + hz) / RATE, gain)
        for i, (member, delay, hz, gain) in enumerate(
            zip(family.members, delays, dopplers_hz, gains, strict=True)
        )
    ]


def test_a_member_sends_its_frame_in_its_own_slot():
    family = tfpilot.PilotFamily(5)
    for i, member in enumerate(family.members):
        sent = family.pilot(i).waveform
        shift = np.exp(2j * np.pi * i * family.slot_hz * np.arange(len(sent)) / RATE)
        assert np.allclose(sent, np.tile(member.waveform, 5) * shift, atol=1e-4)
    with pytest.raises(ValueError, match="number of stations"):
        tfpilot.PilotFamily(23)


def test_eight_stations_over_30_db_are_each_within_1_db_of_alone():
    family, random = tfpilot.PilotFamily(8), np.random.default_rng(0)
    gains = 10 ** (np.array([0, 30, 4, 26, 9, 21, 13, 17]) / 20 - 1)
    errors = []
    for _ in range(20):
        delays, dopplers = random.uniform(5, 500, 8), random.uniform(-150, 150, 8)
        signals = heard(family, delays, dopplers, gains * np.exp(2j * np.pi * random.random(8)))
        noise = iq.noise(random, len(signals[0]))
        (together,) = tfpilot.estimate_stations(sum(signals) + noise, family, frames=FRAMES)
        alone = [
            tfpilot.estimate(signal + noise, member, frames=FRAMES, offset_hz=i * family.slot_hz)[0]
            for i, (signal, member) in enumerate(zip(signals, family.members, strict=True))
        ]
        assert not any(r["flags"] for r in together)
        found = [[(r["delay_s"] * RATE, r["doppler_hz"]) for r in way] for way in (together, alone)]
        errors.append(found - np.column_stack([delays, dopplers]))
    together, alone = np.mean(np.square(errors), axis=0)
    print("loss in dB:", (10 * np.log10(together / alone)).max(axis=0))
    assert (10 * np.log10(together / alone)).max() < 1


@pytest.mark.parametrize("offset_hz", [0, 1.5 * RATE / 544 / 4, -61e3])
def test_the_block_finds_the_slots_under_a_free_carrier_and_misses_a_silent_station(offset_hz):
    family, delays = tfpilot.PilotFamily(4), [10.3, 99.9, 250.5, 400.1]
    dopplers = offset_hz + np.array([-90, 40, 0, 110])
    samples = sum(heard(family, delays, dopplers, [1, 0.1, 0, 3]))
    samples += iq.noise(np.random.default_rng(1), len(samples))
    records = helpers.estimated(tfpilot.stations_estimator(family, frames=FRAMES), samples)
    assert [r["station"] for r in records if r["detected"]] == [0, 1, 3]
    for i in 0, 1, 3:
        assert records[i]["delay_s"] * RATE == pytest.approx(delays[i], abs=0.1)
        assert records[i]["doppler_hz"] == pytest.approx(dopplers[i], abs=3)
