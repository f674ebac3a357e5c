# SPDX-License-Identifier: GPL-3.0-or-later
"""What all flowgraphs share."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict, cast

from gnuradio import blocks, gr

from ..blocks.base import Guarded, MessageBlock
from ..blocks.native import estimator
from ..blocks.receiver import BenchArguments, bench_receiver
from ..blocks.recording import recorder
from ..blocks.results import collector
from ..blocks.sounding import sounder
from ..core.common import SPEED_OF_LIGHT_MPS, require_count, warn
from ..core.foreign import Block, PmtData
from ..pilots.pilot import Pilot
from ..radios.bench import Radios
from ..radios.guard import Run
from ..receiver.settings import EstimatorSettings, SearchSettings
from ..scenes.channel import ChannelSettings

_GRACE_S, _PATIENCE_S, _TICK_S = 0.7, 60.0, 0.01
_ESTIMATES = 40  # of a scene without an end


class SounderArguments(TypedDict, total=False):
    """A flowgraph that is given these arguments uses a sounder as its receiver."""

    output: Path | None
    save_paths: Path | None
    snapshots: int
    if_exists: str


def throttle(rate: float) -> Block:
    block = blocks.throttle(gr.sizeof_gr_complex, rate, True)
    block.set_max_noutput_items(max(64, int(rate / 100)))  # a large call would mean a long sleep
    return block


def warn_of_early_echo(channel: ChannelSettings) -> None:
    """An echo's delay is easily taken to count from the line of sight, but it is the total."""
    route = channel.get("trajectory")
    line_of_sight_s = route.delay_s.min() if route else channel.get("delay_s", 0.0)
    earliest_s = min((echo[0] for echo in channel.get("echoes", ())), default=math.inf)
    if earliest_s < line_of_sight_s:
        warn(
            f"the echo at {earliest_s * 1e6:.6g} us arrives before the line of sight at "
            f"{line_of_sight_s * 1e6:.6g} us, so it is the first path; an echo's delay is its "
            "total delay, so add the line of sight's to it"
        )


class Flowgraph(gr.top_block):
    """A chain that ends in estimates, fixes or ranges.

    Attributes:
        estimator: the block with the `map` port; None if nothing is received.
        output, port: the block and its port that give the finished records.
        frame_s: the period at which delays wrap, if they do.
        watched: the Python blocks. If one of them fails, the run raises its error.
    """

    def __init__(self, frame_s: float | None, carrier_hz: float | None, samp_rate: float) -> None:
        super().__init__("tfpilot")
        self.frame_s, self.carrier_hz, self.samp_rate = frame_s, carrier_hz, samp_rate
        self.estimator: Block = None
        self.output: Block = None
        self.port = "estimate"
        self._patience_s = _PATIENCE_S
        self.watched: list[Guarded] = []
        self._recordable: dict[str, tuple[Block, Pilot, SearchSettings]] = {}

    def _receiver(
        self,
        pilot: Pilot,
        radio: bool,
        sounding: SounderArguments | None,
        arguments: BenchArguments,
        radios: Radios | None = None,
    ) -> Block:
        arguments = {**arguments, "sidelobe_free_map": arguments.get("publish_map", False)}
        if sounding is None and not radio:
            return estimator(pilot, **cast(EstimatorSettings, arguments))
        made = (
            bench_receiver(pilot, radios=radios, **arguments)
            if sounding is None
            else sounder(
                pilot, radio, radios=radios, **cast(BenchArguments, {**arguments, **sounding})
            )
        )
        self.watched.append(made)
        return made

    def offer_recording(
        self, source: Block, pilot: Pilot, search: SearchSettings, suffix: str = ""
    ) -> None:
        """Names a stream for record(), which adds the suffix to the stem of its file."""
        self._recordable[suffix] = source, pilot, search

    def record(
        self, path: Path, if_exists: str = "fail", command: Mapping[str, object] | None = None
    ) -> None:
        """Records what is received; see the recorder."""
        for suffix, (source, pilot, search) in self._recordable.items():
            own = path.with_name(path.stem + suffix + path.suffix)
            sink = recorder(own, pilot, self.carrier_hz, if_exists, search, command)
            self.connect(source, sink)
            self.watched.append(sink)

    def launch(self) -> Run:
        return Run(self)

    def check(self) -> None:
        """Raises if the stream has broken down."""

    def finish(self, run: Run) -> None:
        run.stop(_GRACE_S)

    @contextmanager
    def collecting(self) -> Iterator[tuple[list[PmtData], Callable[[], bool]]]:
        """Runs the flowgraph, and yields the growing list of its records and a function `wait`.

        `wait` sleeps a moment, raises any block's error, and tells whether the run goes on.
        """
        sink = collector()
        self.msg_connect(self.output, self.port, sink, "estimate")
        errors: list[Exception] = []
        for block in self.watched:
            block.on_error = errors.append
        run = self.launch()

        def wait() -> bool:
            time.sleep(_TICK_S)
            if errors:
                raise errors[0]
            self.check()
            return run.is_alive()

        try:
            yield sink.records, wait
        finally:
            run.stop(self._patience_s)
        if errors:
            raise errors[0]

    def collect(self, count: int) -> list[PmtData]:
        """Runs until there are so many records, or the stream ends."""
        require_count("estimates", count, 1, 10**12)
        with self.collecting() as (records, wait):
            while len(records) < count and wait():
                pass
        return records[:count]


class Simulated(Flowgraph):
    """A flowgraph that knows the truth, and needs no device.

    Attributes:
        estimates: how many records it is to give; 0 for no end. If None is asked for, it is the
            number of intervals that the scene fills, or 40.
    """

    def __init__(
        self,
        frame_s: float | None,
        carrier_hz: float,
        samp_rate: float,
        estimates: int | None,
        scene_intervals: int | None = None,
    ) -> None:
        super().__init__(frame_s, carrier_hz, samp_rate)
        estimates = (scene_intervals or _ESTIMATES) if estimates is None else estimates
        require_count("estimates", estimates, 0, 10**12)
        self.estimates = int(estimates)

    def _settings(self, search: SearchSettings) -> SearchSettings:
        """The receiver's settings, with the scene's carrier and by default ideal radios."""
        if search.get("wave_speed_mps", SPEED_OF_LIGHT_MPS) != SPEED_OF_LIGHT_MPS:
            raise ValueError("a simulation's waves go at the speed of light; omit wave_speed_mps")
        if search.get("carrier_hz") not in (None, self.carrier_hz):
            raise ValueError(
                f"carrier_hz is {search['carrier_hz']}, but the scene's is {self.carrier_hz}; "
                "give it to the scene or the channel, from which the receiver takes it"
            )
        return {"calibration": "ideal", **search, "carrier_hz": self.carrier_hz}

    def _amend(self, change: Callable[[PmtData], None]) -> None:
        """Lets a function change each record before it leaves the flowgraph."""

        def take(record: PmtData) -> None:
            change(record)
            block.publish(record)

        block = MessageBlock("scene", self.port, take, output=self.port)
        self.msg_connect(self.output, self.port, block, self.port)
        self.output = block
        self.watched.append(block)

    def records(self) -> list[PmtData]:
        """Runs until the estimates are made or the scene ends, and raises a block's failure."""
        return self.collect(self.estimates)
