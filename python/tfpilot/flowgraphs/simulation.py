# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilot through the emulated channel."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

from ..blocks.base import MessageBlock
from ..blocks.native import grid_channel, grid_estimator, pilot_source, rician_channel
from ..blocks.recording import recorder
from ..blocks.results import scorer
from ..core.common import require_count
from ..core.foreign import Block
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..receiver.block_length import block_samples
from ..receiver.settings import (
    GridEstimatorSettings,
    SearchSettings,
)
from ..scenes.channel import ChannelSettings
from ..scenes.grid import Grid, GridChannelSettings
from .base import Flowgraph, SounderArguments, throttle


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
