# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes to the gains, the carrier and the emulator while the bench runs."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
from modelled import STILL, is_clean, is_close, misleads, opened


@contextmanager
def bench(radios, channel=None, **receiver):
    pilot = tfpilot.Pilot("stacked-transposed", radios.samp_rate)
    top = tfpilot.Loopback(radios.level_with(pilot), pilot, channel, frames=128, **receiver)
    records, top.statuses = helpers.collect(top, top.output), []
    sink = tfpilot.collector(top.statuses.append)
    top.msg_connect(top.estimator, "status", sink, "estimate")
    with helpers.running(top):
        helpers.until(lambda: records and records[-1]["detected"] and not records[-1]["flags"])
        yield top, records
    assert top.estimator.error is None


def after(change, top, records, settled=lambda record: not record["flags"]):
    """Makes the change, and gives the estimates from then until three are as they should be."""
    first, changed_s = len(records), top.estimator.changed_s

    def is_settled(record):
        return record["time_s"] > top.estimator.changed_s > changed_s and settled(record)

    change()
    helpers.until(lambda: sum(r["detected"] and is_settled(r) for r in records[first:]) >= 3)
    return records[first:]


def test_twenty_changes_mislead_in_no_estimate_and_replay_alike():
    radios, random = opened("pluto", latency=0.06), np.random.default_rng(4)
    radios.set_tx_gain_db(10)
    with bench(radios, STILL, record="run") as (top, records):
        changes = [
            lambda: top.channel.set(delay_s=random.integers(1, 180) / radios.samp_rate),
            lambda: radios.set_tx_gain_db(radios.transmitter.gain_db + 1),
            lambda: top.channel.set(doppler_hz=random.uniform(-5e3, 5e3)),
            lambda: radios.set_carrier_hz(random.uniform(0.4e9, 5.8e9)),
            lambda: top.channel.set(
                snr_db=random.uniform(0, 20), k_factor_db=random.uniform(5, 30)
            ),
            lambda: radios.set_rx_gain_db(radios.receiver.gain_db - 3),
            lambda: top.channel.set_trajectory(tfpilot.Trajectory.circle(random.uniform(20, 200))),
        ]
        for i in range(21):
            touched = after(changes[i % len(changes)], top, records)
            assert is_clean(touched[-1]) and is_close(touched[-1]), i
            assert touched[-1]["carrier_hz"] == pytest.approx(radios.carrier_hz)
            assert i % len(changes) == 3 or any("gap" in r["flags"] for r in touched), i
        assert top.channel.config().carrier_hz == radios.carrier_hz
    assert not any(misleads(record) or "zero_lost" in record["flags"] for record in records)
    assert radios.sink.get_gain(0) == 13
    assert list(tfpilot.analyze("run"))[: len(records)] == records


def test_zeroing_by_hand_and_then_moving_the_path_keeps_the_zero():
    with bench(opened(), STILL, zero=False) as (top, records):
        assert records[-1]["zeroed"] is False and records[-1]["true_delay_s"] is None
        after(top.estimator.zero, top, records, is_clean)
        last = after(lambda: top.channel.set_delay_s(40e-6), top, records)[-1]
    assert last["range_m"] == pytest.approx(40e-6 * 299_792_458, abs=3) and is_close(last)
    assert any(status["zeroing"] for status in top.statuses) and not top.statuses[-1]["zeroing"]


@pytest.mark.parametrize("with_a_change", [False, True])
def test_a_slip_still_loses_the_zero_until_it_is_made_again(with_a_change):
    with bench(opened(), STILL) as (top, records):
        if with_a_change:
            top.channel.set_delay_s(31e-6)
        top.radios.source.write_setting("underflow", "3")
        helpers.until(lambda: records[-1]["flags"] == ["zero_lost"])
        assert all("zero_lost" in record["flags"] for record in helpers.following(records, 5))
        assert is_close(after(top.estimator.zero, top, records)[-1])
    assert not any(is_clean(record) and not is_close(record) for record in records)


def test_without_the_emulator_a_gain_keeps_the_zero_and_a_carrier_loses_it():
    radios = opened("lime")
    with bench(radios, zero=True) as (top, records):
        level = top.statuses[-1]
        touched = after(lambda: radios.set_rx_gain_db(radios.receiver.gain_db - 6), top, records)
        assert ["gap"] in [record["flags"] for record in touched]
        assert abs(touched[-1]["delay_s"]) < 20e-9
        for key in ("rms_dbfs", "peak_dbfs"):
            assert top.statuses[-1][key] == pytest.approx(level[key] - 6, abs=2.5)

        def is_lost(record):
            return record["flags"] == ["zero_lost"] and record["carrier_hz"] == 1.9e9

        after(lambda: radios.set_carrier_hz(1.9e9), top, records, is_lost)
    assert radios.sink.get_antenna(0) == "BAND2"  # where the cable is, though BAND1 would fit
    assert radios.sink.get_gain(0) == radios.sink.get_gain_range(0).minimum()


def test_a_refused_change_changes_nothing():
    radios = opened("hackrf", "rtlsdr", carrier_hz=915e6)
    radios.set_tx_gain_db(7)
    before = radios.adjusted(), radios.sink.get_frequency(0)
    with pytest.raises(ValueError, match="covers 24 to 1764 MHz"):
        radios.set_carrier_hz(2.4e9)
    assert (radios.adjusted(), radios.sink.get_frequency(0)) == before
    for gain_db in (62, math.nan):
        with pytest.warns(tfpilot.TfpilotWarning, match="choose from 0 to 61"):
            radios.adjust(tx_gain_db=gain_db)
    assert radios.sink.get_gain(0) == 7


def test_the_receivers_settings_change_while_it_runs():
    with bench(opened(echoes="9e-6:0:6"), zero=True) as (top, records):
        with pytest.raises(ValueError, match="pfa"):
            top.estimator.set(detector="peak", pfa=2)
        top.estimator.set(detector="peak")
        helpers.until(lambda: abs((records[-1]["delay_s"] or 0) - 9e-6) < 50e-9)
