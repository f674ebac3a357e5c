# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs on radios."""

import math
from typing import TYPE_CHECKING

from ..blocks.native import pilot_source, rician_channel
from ..blocks.receiver import BenchArguments
from ..blocks.results import collector
from ..core.common import warn
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..radios.bench import TRANSMIT_PEAK, Radios
from ..radios.guard import Run
from ..radios.ports import radio_sink, radio_source
from ..receiver.settings import SearchSettings
from ..scenes.channel import ChannelSettings
from ..scenes.link_scene import with_defaults
from .base import Flowgraph, SounderArguments

if TYPE_CHECKING:
    from typing_extensions import Unpack


def radio_settings(radios: Radios) -> SearchSettings:
    """What any receiver has to know of its radio."""
    return {"carrier_hz": radios.carrier_hz, "offset_hz": radios.offset_hz, "clip_level": 0.99}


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
    """The pilot, through the channel emulator if it has settings, to a radio and back.

    The emulator adds no noise unless it is given an SNR. `scene` names built-in paths for it.
    """

    def __init__(
        self,
        radios: Radios,
        pilot: Pilot,
        channel: ChannelSettings | None = None,
        sounding: SounderArguments | None = None,
        scene: str | None = None,
        **receiver: "Unpack[BenchArguments]",
    ) -> None:
        super().__init__(radios, pilot.frame_s)
        self.channel = None
        self._awaits_zero = receiver.get("zero", False)
        if radios.sink is not None and channel is None:
            self.connect(pilot_source(pilot, peak=TRANSMIT_PEAK), radio_sink(radios))
        elif radios.sink is not None and channel is not None:
            channel = {"snr_db": math.inf, "carrier_hz": radios.carrier_hz, **channel}
            channel = with_defaults(channel, scene)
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
        if self._awaits_zero:
            self.watched.append(watcher := collector(self._see))
            self.msg_connect(self.estimator, "estimate", watcher, "estimate")

    def _see(self, record: Estimate) -> None:
        self._awaits_zero &= not record["zeroed"]

    def warn_if_not_zeroed(self) -> None:
        """For the end of a run that asked for a zero."""
        if self._awaits_zero:
            warn("no zero was made: that takes a path that stays steady for a few estimates")
