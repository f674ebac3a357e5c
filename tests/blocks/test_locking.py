# SPDX-License-Identifier: GPL-3.0-or-later
"""A running flowgraph goes on through lock(), unlock() and a new sample rate."""

import itertools

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, tfpilot

import experiments
import helpers
from helpers import RATE
from reference import iq


def through_locks(top, records):
    with helpers.running(top):
        for _ in range(4):
            helpers.following(records, 3)
            top.lock()
            top.unlock()
        helpers.following(records, 3)
    assert [record["index"] for record in records] == list(range(len(records)))


@pytest.mark.parametrize("domain", ["iq", "grid"])
def test_a_simulation_keeps_its_index_its_delay_and_its_route(pilot, domain):
    route = {"trajectory": tfpilot.Trajectory.circle(), "snr_db": 10, "k_factor_db": np.inf}
    if domain == "iq":
        chain = tfpilot.rician_channel(**route), tfpilot.estimator(pilot, frames=128)
    else:
        chain = tfpilot.grid_channel(pilot, **route), tfpilot.grid_estimator(pilot)
    top = gr.top_block()
    top.connect(tfpilot.pilot_source(pilot, domain=domain), *chain)
    records = helpers.collect(top, chain[1])
    through_locks(top, records)
    for record in records:
        delay_s, doppler_hz = experiments.paper_truth(record["time_s"])
        assert record["delay_s"] == pytest.approx(delay_s, abs=3e-9 if domain == "iq" else 0.26e-6)
        assert record["doppler_hz"] == pytest.approx(doppler_hz, abs=0.2 if domain == "iq" else 5.1)
        assert record["flags"] == []


def test_the_bench_keeps_its_zero():
    pilot, top = tfpilot.Pilot("stacked-transposed"), gr.top_block()
    channel = tfpilot.rician_channel(delay_s=25e-6, snr_db=10, k_factor_db=np.inf)
    bench = tfpilot.bench_receiver(pilot, zero=True, frames=64, clip_level=0)
    top.connect(tfpilot.pilot_source(pilot), channel, bench)
    records = helpers.collect(top, bench)
    with helpers.running(top):
        helpers.following(records, 3)
        channel.set_delay_s(25.5e-6 + 0.7e-6 / 7)
        helpers.until(lambda: records[-1]["delay_s"] > 0.5e-6 and not records[-1]["flags"])
        top.lock()
        top.unlock()
        after = helpers.following(records, 12)
    assert [record["index"] for record in records] == list(range(len(records)))
    assert [(round(r["delay_s"] * 1e8), r["flags"]) for r in after] == [(60, [])] * 12


def test_the_player_goes_on_where_it_was(pilot):
    iq.path(pilot.waveform, 6400, 62.5, 0).astype(np.complex64).tofile("a.cf32")
    top, estimator = gr.top_block(), tfpilot.estimator(pilot, frames=16)
    throttle = blocks.throttle(gr.sizeof_gr_complex, RATE / 4)
    top.connect(tfpilot.player("a.cf32"), throttle, estimator)
    records = helpers.collect(top, estimator)
    through_locks(top, records)
    assert [(round(r["delay_s"] * 1e8), r["flags"]) for r in records] == [(2500, [])] * len(records)


def test_a_new_sample_rate_reaches_the_channel_and_time_only_grows(pilot):
    definition = yaml.safe_load((helpers.ROOT / "grc/tfpilot_rician_channel.block.yml").read_text())
    assert "set_samp_rate(${samp_rate})" in definition["templates"]["callbacks"]
    top, channel = gr.top_block(), tfpilot.rician_channel(delay_s=25e-6, snr_db=10)
    estimator = tfpilot.estimator(pilot, frames=128)
    top.connect(tfpilot.pilot_source(pilot), channel, estimator)
    records, truths = helpers.collect(top, estimator), helpers.collect(top, channel, "truth")
    with helpers.running(top):
        helpers.following(records, 20)
        channel.set_samp_rate(2 * RATE)
        estimator.set_pilot(tfpilot.Pilot(samp_rate=2 * RATE))
        last = helpers.following(records, 12)[-1]
    assert last["delay_s"] == pytest.approx(25e-6, abs=5e-9) and last["flags"] == []
    for series in (records, truths):
        assert all(a["time_s"] <= b["time_s"] for a, b in itertools.pairwise(series))


def test_behind_another_source_a_lock_keeps_the_delay_or_says_that_it_did_not(pilot):
    """Only our sources say how many samples unlock() dropped."""
    source = blocks.vector_source_c(iq.path(pilot.waveform, 7, 62.5, 0).astype(np.complex64), True)
    top, estimator = gr.top_block(), tfpilot.estimator(pilot, frames=64)
    top.connect(source, blocks.throttle(gr.sizeof_gr_complex, RATE), estimator)
    records = helpers.collect(top, estimator)
    through_locks(top, records)
    assert all(r["flags"] or r["delay_s"] == pytest.approx(25e-6, abs=1e-9) for r in records)
    # The first three come before any lock, so nothing excuses a flag.
    assert [(round(r["delay_s"] * 1e8), r["flags"]) for r in records[:3]] == [(2500, [])] * 3
