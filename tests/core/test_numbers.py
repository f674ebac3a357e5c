# SPDX-License-Identifier: GPL-3.0-or-later
"""A number means the same as an int, a float or a NumPy scalar."""

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.positioning.node_receiver import NodeReceiver

import helpers

KINDS = [int, float, np.int64, np.float32, np.float64]
CARRIER_HZ = 5 * 2**30  # exact in every kind


@pytest.mark.parametrize("kind", KINDS)
def test_the_rangers_search_reaches_50_ppm_of_the_carrier(kind):
    receiver = NodeReceiver("a", helpers.RATE, {"carrier_hz": kind(CARRIER_HZ)})
    assert receiver.config.max_doppler_hz == pytest.approx(50e-6 * CARRIER_HZ, rel=1e-12)


@pytest.mark.parametrize("kind", [int, np.int64, np.float32])
def test_nodes_trade_readings_and_store_their_zero(kind):
    settings = {"carrier_hz": kind(CARRIER_HZ), "frames": np.int32(128)}
    zero = {"zero_at_m": kind(2), "zero_file": "zero.json"}
    ranges = tfpilot.simulate_ranging(None, np.int64(12), kind(helpers.RATE), **zero, **settings)
    assert ranges[-1]["range_m"] == pytest.approx(2, abs=0.5) and not ranges[-1]["flags"]


def test_the_source_counts_frames_by_a_numpy_integer(pilot):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tfpilot.pilot_source(pilot, np.int64(3)), sink)
    helpers.run(top)
    assert len(sink.data()) == 3 * len(pilot.waveform)
