# SPDX-License-Identifier: GPL-3.0-or-later
"""What all flowgraphs share."""

from pathlib import Path
from typing import TypedDict, cast

from gnuradio import blocks, gr

from ..blocks.base import Guarded
from ..blocks.native import estimator
from ..blocks.receiver import BenchArguments, bench_receiver
from ..blocks.sounding import sounder
from ..core.foreign import Block
from ..pilots.pilot import Pilot
from ..radios.guard import Run
from ..receiver.settings import (
    EstimatorSettings,
)

_GRACE_S = 0.7


class SounderArguments(TypedDict, total=False):
    """Given to a flowgraph, they make its receiver a sounder."""

    output: Path | None
    save_paths: Path | None
    snapshots: int
    if_exists: str


def throttle(rate: float) -> Block:
    block = blocks.throttle(gr.sizeof_gr_complex, rate, True)
    block.set_max_noutput_items(max(64, int(rate / 100)))  # it sleeps for all that it passed
    return block


class Flowgraph(gr.top_block):
    """A chain that ends in estimates.

    Attributes:
        estimator: the block with the `map` port; None if nothing is received.
        output: the block whose `estimate` port gives the finished records.
        frame_s: the period at which delays wrap, if they do.
        watched: the Python blocks, whose failure is the flowgraph's.
    """

    def __init__(self, frame_s: float | None, carrier_hz: float | None, samp_rate: float) -> None:
        super().__init__("tfpilot")
        self.frame_s, self.carrier_hz, self.samp_rate = frame_s, carrier_hz, samp_rate
        self.estimator: Block = None
        self.output: Block = None
        self.watched: list[Guarded] = []

    def _receiver(
        self,
        pilot: Pilot,
        radio: bool,
        sounding: SounderArguments | None,
        arguments: BenchArguments,
    ) -> Block:
        arguments = {**arguments, "sidelobe_free_map": arguments.get("publish_map", False)}
        if sounding is None and not radio:
            return estimator(pilot, **cast(EstimatorSettings, arguments))
        made = (
            bench_receiver(pilot, **arguments)
            if sounding is None
            else sounder(pilot, radio, **cast(BenchArguments, {**arguments, **sounding}))
        )
        self.watched.append(made)
        return made

    def launch(self) -> Run:
        return Run(self)

    def check(self) -> None:
        """Raises if the stream has broken down."""

    def finish(self, run: Run) -> None:
        run.stop(_GRACE_S)
