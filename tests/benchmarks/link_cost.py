# SPDX-License-Identifier: GPL-3.0-or-later
"""What data between the pilots costs, on one core."""

import numpy as np
from gnuradio import blocks, gr, tfpilot

import links
from peers import BLOCK, RATE, kernel, show
from timing import medians, one_core

# A whole number of turns in a block, so that it can repeat without a step.
LINK = {"delay_s": 25e-6, "doppler_hz": 78 * RATE / BLOCK, "snr_db": 15, **links.ONE_PATH}


def _received(pilot, has_data=True):
    periods = BLOCK // pilot.period + 1
    sent = links.stream(pilot, periods) if has_data else np.tile(pilot.frame, periods)
    return tfpilot.propagate(sent, **LINK)[pilot.period :]


def _estimating(pilot, has_data=True, **settings):
    return kernel(_received(pilot, has_data), pilot, frames=BLOCK // pilot.period, **settings)


def _through(make, samples, count):
    source = blocks.vector_source_c(samples, True)

    def job():
        top = gr.top_block()
        source.rewind()
        top.connect(source, blocks.head(8, count), make(), blocks.null_sink(8))
        top.run()

    return job


def with_and_without_data():
    """Each estimate takes as many samples, and searches the same Dopplers."""
    with one_core():
        for symbols in 17, 51, 119:
            pilot = links.with_symbols(symbols)
            plain = pilot.with_period(None)
            whole, near, silent, unbroken = medians(
                _estimating(pilot),
                _estimating(pilot, max_delay_s=plain.frame_s),
                _estimating(pilot, has_data=False),
                _estimating(plain),
            )
            work = f"{pilot.data_samples / pilot.period:.0%} data"
            show(work, "silence in its place", whole, silent, 1, BLOCK)
            show(work, "a pilot without pause", whole, unbroken, 1, BLOCK)
            show(f"{work}, the same delays", "a pilot without pause", near, unbroken, 1, BLOCK)
        pilot, count = links.with_symbols(51), 40 * BLOCK
        for name, make in (
            ("pilot_inserter's input", lambda: tfpilot.pilot_inserter(pilot)),
            ("synchronizer", lambda: tfpilot.synchronizer(pilot)),
            ("synchronizer, correcting", lambda: tfpilot.synchronizer(pilot, True)),
        ):
            (time_s,) = medians(_through(make, _received(pilot), count), rounds=3)
            print(f"{name}: {count / time_s / 1e6:.3g} MS/s")
