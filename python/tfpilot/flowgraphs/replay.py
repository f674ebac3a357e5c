# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, played into a receiver."""

from dataclasses import replace

from ..blocks.recording import player
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver.settings import (
    SearchSettings,
)
from .base import Flowgraph, SounderArguments, throttle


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
