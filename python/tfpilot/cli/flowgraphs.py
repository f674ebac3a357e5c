# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that the command line runs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, cast

from gnuradio import blocks, gr

from ..blocks.base import Guarded, MessageBlock
from ..blocks.native import estimator, grid_channel, grid_estimator, pilot_source, rician_channel
from ..blocks.receiver import BenchArguments, bench_receiver
from ..blocks.recording import player, recorder
from ..blocks.results import scorer
from ..blocks.sounding import sounder
from ..core.common import require_count
from ..core.foreign import Block
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..radios.bench import TRANSMIT_PEAK, Radios
from ..radios.guard import Run
from ..radios.ports import radio_sink, radio_source
from ..receiver.settings import (
    EstimatorSettings,
    GridEstimatorSettings,
    SearchSettings,
    estimator_config,
)
from ..scenes.channel import ChannelSettings
from ..scenes.grid import Grid, GridChannelSettings

if TYPE_CHECKING:
    from typing_extensions import Unpack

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


class Simulation(Flowgraph):
    """Source, channel, estimator and scorer; on the grid if one is given."""

    def __init__(
        self,
        pilot: Pilot,
        channel: ChannelSettings,
        search: SearchSettings,
        estimates: int = 0,
        grid: Grid | None = None,
        paced: bool = False,
        publish_map: bool = False,
        sounding: SounderArguments | None = None,
    ) -> None:
        super().__init__(None if grid else pilot.frame_s, search.get("carrier_hz"), pilot.samp_rate)
        require_count("estimates", estimates, 0, 10**12)
        self._pilot, self._search = pilot, search
        self.channel: Block
        if grid:
            self.channel = grid_channel(pilot, grid, **cast(GridChannelSettings, channel))
            self.estimator = grid_estimator(
                pilot, grid, **cast(GridEstimatorSettings, {**search, "publish_map": publish_map})
            )
            self.source = pilot_source(pilot, estimates, domain="grid")
            pacer = [throttle(grid.cell_rate(pilot))] if paced else []
            self.connect(self.source, self.channel, *pacer, self.estimator)
        else:
            self.channel = rician_channel(pilot.samp_rate, **channel)
            self.estimator = self._receiver(
                pilot, False, sounding, {**search, "publish_map": publish_map}
            )
            self.source = pilot_source(pilot, estimates * self.estimator.config().frames)
            pacer = [throttle(pilot.samp_rate)] if paced else []
            self.connect(self.source, *pacer, self.channel, self.estimator)
        self.output = scorer()
        self.msg_connect(self.estimator, "estimate", self.output, "estimate")
        self.msg_connect(self.channel, "truth", self.output, "truth")

    def skip_time(self, start_s: float, every_s: float) -> None:
        """Gives the estimates the times of a scene that is played for one block in each span."""
        half_s = block_samples(self._pilot, self._search) / self.samp_rate / 2

        def retime(record: Estimate) -> None:
            timed.publish({**record, "time_s": start_s + record["index"] * every_s + half_s})

        timed = MessageBlock("scene_time", "estimate", retime, output="estimate")
        self.msg_connect(self.output, "estimate", timed, "estimate")
        self.output = timed

    def record(self, path: Path, if_exists: str, command: Mapping[str, object]) -> None:
        sink = recorder(path, self._pilot, self.carrier_hz, if_exists, self._search, command)
        self.connect(self.channel, sink)
        self.watched.append(sink)

    def set_pilot(self, pilot: Pilot) -> None:
        self.estimator.set_pilot(pilot)
        self.source.set_pilot(pilot)


class Replay(Flowgraph):
    """A recording into the estimator, or into the bench receiver."""

    def __init__(
        self,
        recording: Recording,
        pilot: Pilot,
        search: SearchSettings,
        bench: bool = False,
        paced: bool = False,
        publish_map: bool = False,
        sounding: SounderArguments | None = None,
    ) -> None:
        super().__init__(pilot.period_s or pilot.frame_s, search.get("carrier_hz"), pilot.samp_rate)
        self.player = player(replace(recording, samp_rate=pilot.samp_rate))
        self.estimator = self.output = self._receiver(
            pilot, bench, sounding, {**search, "publish_map": publish_map}
        )
        self.watched.append(self.player)
        self.connect(self.player, *([throttle(pilot.samp_rate)] if paced else []), self.estimator)


class OnRadios(Flowgraph):
    """Starts, watches and stops its radios. The estimator counts the samples received."""

    def __init__(self, radios: Radios, frame_s: float) -> None:
        super().__init__(frame_s, radios.carrier_hz, radios.samp_rate)
        self.radios = radios

    def launch(self) -> Run:
        self.radios.arm()
        run = super().launch()
        self._check = self.radios.watch(run, lambda: self.estimator.received)
        return run

    def check(self) -> None:
        self._check()

    def finish(self, run: Run) -> None:
        self.radios.stop(run)


class Loopback(OnRadios):
    """The pilot, through the channel emulator if it has settings, to a radio and back."""

    def __init__(
        self,
        radios: Radios,
        pilot: Pilot,
        channel: ChannelSettings | None = None,
        sounding: SounderArguments | None = None,
        **receiver: "Unpack[BenchArguments]",
    ) -> None:
        super().__init__(radios, pilot.frame_s)
        self.channel = None
        if radios.sink is not None and channel is None:
            self.connect(pilot_source(pilot, peak=TRANSMIT_PEAK), radio_sink(radios))
        elif radios.sink is not None and channel is not None:
            # Fading and noise are Gaussian, so the DAC gets room for five deviations.
            echoes = sum(abs(gain) ** 2 for _, _, gain in channel.get("echoes", ()))
            total = (1 + echoes) * (1 + 10 ** (-max(channel["snr_db"], -200) / 10))
            source = pilot_source(pilot, peak=TRANSMIT_PEAK / 3.5 / total**0.5)
            powered: ChannelSettings = {**channel, "signal_power": source.power()}
            if paths := channel.get("paths"):  # the radio supplies the path loss
                powered["paths"] = paths.scaled(1 / (float(paths.powers.max()) ** 0.5 or 1))
            self.channel = rician_channel(pilot.samp_rate, **powered)
            self.connect(source, self.channel, radio_sink(radios))
        if radios.source is not None:
            arguments: BenchArguments = {**receiver, "carrier_hz": radios.carrier_hz}
            if radios.offset_hz:
                arguments["offset_hz"] = radios.offset_hz
            self.estimator = self.output = self._receiver(pilot, True, sounding, arguments)
            self.connect(radio_source(radios), self.estimator)


def block_samples(pilot: Pilot, search: SearchSettings) -> int:
    """The samples in one estimate."""
    return len(pilot.waveform) * search.get("frames", estimator_config(pilot, {}).frames)
