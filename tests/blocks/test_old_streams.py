# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that joins a stream late gives what it would have given, whatever the stream's age."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot

import helpers
from helpers import RATE
from reference import iq

SCENES = {
    "scatter": {"delay_s": 25.1e-6, "doppler_hz": 703.1, "k_factor_db": 0, "snr_db": 10},
    "profile": {"profile": "tdl-a", "delay_spread_s": 1e-6, "echoes": [(40e-6, -333.3, 0.5)]},
    "route": {"trajectory": tfpilot.Trajectory.circle()},
    "table": {"paths": tfpilot.PathTable.of_taps([[1, 0.5j], [1j, 0.3], [-1, 0.1]], [0, 2e-6], 70)},
}


def joined(channel, samples, age):
    """The output and the truths. The tag is the one that our sources send after unlock()."""
    tag = gr.tag_utils.python_to_tag((0, pmt.intern("tfpilot_index"), pmt.from_long(age)))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples.astype(np.complex64), tags=[tag]), channel, sink)
    truths = helpers.collect(top, channel, "truth")
    helpers.run(top)
    return np.array(sink.data()), truths


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("age", [1001, 300_007])
def test_the_output_is_that_of_a_channel_that_heard_silence_until_then(scene, age):
    samples = iq.path(tfpilot.Pilot().waveform, 8, 0, 0)
    expected = tfpilot.propagate(np.pad(samples, (age, 0)), **SCENES[scene])[age:]
    output, _ = joined(tfpilot.rician_channel(**SCENES[scene]), samples, age)
    assert np.abs(output - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("scene", SCENES)
def test_the_work_does_not_grow_with_the_age(scene):
    """There is a truth for each stretch that the channel makes."""
    samples = iq.path(tfpilot.Pilot().waveform, 8, 0, 0)
    for age_s in 60, 6000, 6e6:
        channel = tfpilot.rician_channel(truth_interval=1024, **SCENES[scene])
        output, truths = joined(channel, samples, round(age_s * RATE))
        assert len(output) == len(samples) and np.isfinite(output).all() and output.any()
        assert len(truths) < 30 and truths[-1]["time_s"] == pytest.approx(age_s, abs=0.002)


def test_the_doppler_has_turned_the_phase_all_the_while():
    age, doppler_hz = round(600 * RATE) + 7, 700.123
    channel = tfpilot.rician_channel(doppler_hz=doppler_hz, k_factor_db=np.inf, snr_db=np.inf)
    output, _ = joined(channel, np.ones(1000), age)
    expected = np.exp(2j * np.pi * doppler_hz * (age + np.arange(1000)) / RATE)
    assert np.abs(output - expected).max() < 1e-4


@pytest.mark.parametrize("domain", ["iq", "grid"])
def test_a_channel_connected_under_lock_gives_estimates(pilot, domain):
    top, source = gr.top_block(), tfpilot.pilot_source(pilot, domain=domain)
    drain = blocks.null_sink(gr.sizeof_gr_complex)
    link = {"delay_s": 25e-6, "doppler_hz": 700, "k_factor_db": np.inf, "snr_db": 20}
    if domain == "iq":
        chain = tfpilot.rician_channel(**link), tfpilot.estimator(pilot, frames=64)
    else:
        chain = tfpilot.grid_channel(pilot, **link), tfpilot.grid_estimator(pilot)
    top.connect(source, drain)
    with helpers.running(top):
        helpers.until(lambda: source.nitems_written(0) > 10 * RATE)
        top.lock()
        top.connect(source, *chain)
        records = helpers.collect(top, chain[1])
        top.unlock()
        last = helpers.following(records, 4)[-1]
    assert last["delay_s"] == pytest.approx(25e-6, abs=5e-9)
    assert last["doppler_hz"] == pytest.approx(700, abs=1)
