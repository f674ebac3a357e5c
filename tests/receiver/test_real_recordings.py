# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's recordings, with the values that their sources state."""

import numpy as np
import pytest

import helpers

LTE = ("lte_offair", "lte_cell277", 1.92e6, "--frames 1 --max-doppler 45e3")


def analyze(folder, name, reference, rate, options):
    files = folder / f"{name}.cf32", "--reference", folder / f"{reference}.ref.cf32"
    return helpers.cli_records("analyze", *files, "--samp-rate", rate, *options.split())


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
    ],
    ids=["LTE", "Galileo 11", "Galileo 12", "5G", "GPS"],
)
@pytest.mark.parametrize("detector", ["peak", "los"])
def test_stated_delay_and_doppler(recordings, source, delay, doppler, detector):
    first = analyze(recordings, *source[:3], f"{source[3]} --detector {detector} --estimates 1")[0]
    assert first["delay_s"] * source[2] == pytest.approx(delay[0], abs=delay[1])
    assert first["doppler_hz"] == pytest.approx(doppler[0], abs=doppler[1])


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
