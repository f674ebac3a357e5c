# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs on radios."""

import math
from typing import TYPE_CHECKING

from ..blocks.native import pilot_source, rician_channel
from ..blocks.receiver import BenchArguments
from ..blocks.results import collector
from ..core.common import warn
from ..core.foreign import Block
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..radios.bench import TRANSMIT_PEAK, Radios
from ..radios.guard import Run
from ..radios.ports import radio_sink, radio_source
from ..receiver.settings import SearchSettings
from ..scenes.channel import ChannelSettings
from ..scenes.link_scene import with_defaults
from .base import Flowgraph, SounderArguments, warn_of_early_echo

if TYPE_CHECKING:
    from typing_extensions import Unpack

EMULATOR_POWER = 0.04  # fading and noise are Gaussian, so the DAC gets room for five deviations


def emulated(radios: Radios, channel: ChannelSettings | None, scene: str | None) -> ChannelSettings:
    """The settings with the emulator's defaults: the radios' carrier, and no noise."""
    given: ChannelSettings = {"carrier_hz": radios.carrier_hz, **(channel or {})}
    if given.get("noise_power") is None:
        given.setdefault("snr_db", math.inf)
    return with_defaults(given, scene)


def radio_settings(radios: Radios) -> SearchSettings:
    """What any receiver has to know of its radio."""
    return {"carrier_hz": radios.carrier_hz, "offset_hz": radios.offset_hz, "clip_level": 0.99}


class OnRadios(Flowgraph):
    """Starts, watches and stops its radios. The estimator counts the samples received."""

    def __init__(self, radios: Radios, frame_s: float) -> None:
        super().__init__(frame_s, radios.carrier_hz, radios.samp_rate)
        self.radios, self._patience_s = radios, radios.timeout_s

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
    """A flowgraph that sends the pilot through a radio and estimates from what comes back.

    If `channel` or `scene` is given, the pilot passes through the channel emulator before the
    transmitter. The receiver then zeroes on the bare cable first, unless `zero` is False, and each
    estimate has `true_delay_s` and `true_doppler_hz`. The emulator adds no noise without an SNR.

    Args:
        scene: names built-in paths for the emulator.
        receiver: the bench receiver's arguments.

    Attributes:
        radios: the Radios, whose gains and carrier may be set while it runs.
        channel: the emulator, a rician_channel whose settings may also change; or None.
        estimator: the bench receiver, with the ports `estimate`, `map` and `status`.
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
        if receiver.get("remove_static") and (channel is not None or scene):
            raise ValueError(
                "remove_static takes out the still path on which the emulator is zeroed; leave the "
                "emulator out, and give a virtual radio its movers as echoes=DELAY:DOPPLER:DB"
            )
        super().__init__(radios, pilot.frame_s)
        if not math.isclose(pilot.samp_rate, radios.samp_rate, rel_tol=1e-6):
            warn(
                f"the pilot's rate is {pilot.samp_rate:.9g} S/s and the radios' is "
                f"{radios.samp_rate:.9g} S/s; make the pilot with radios.samp_rate"
            )
        self.channel: Block = None
        if radios.sink is not None and channel is None and scene is None:
            self.connect(pilot_source(pilot, peak=TRANSMIT_PEAK), radio_sink(radios))
        elif radios.sink is not None:
            channel = emulated(radios, channel, scene)
            channel.setdefault("output_power", EMULATOR_POWER)
            self.channel = rician_channel(pilot.samp_rate, **channel)
            warn_of_early_echo(channel)
            self.connect(pilot_source(pilot), self.channel, radio_sink(radios))
        is_scored = self.channel is not None and radios.source is not None
        self._awaits_zero = receiver.setdefault("zero", is_scored) and radios.source is not None
        if radios.source is not None:
            arguments: BenchArguments = {**receiver, "carrier_hz": radios.carrier_hz}
            if radios.offset_hz:
                arguments["offset_hz"] = radios.offset_hz
            self.estimator = self.output = self._receiver(pilot, True, sounding, arguments, radios)
            self.connect(radio_source(radios), self.estimator)
        if is_scored:
            radios.warn_of_free_clocks()
            self.msg_connect(self.channel, "truth", self.estimator, "truth")
            self.msg_connect(self.estimator, "emulator", self.channel, "command")
        if self._awaits_zero:
            self.watched.append(watcher := collector(self._see))
            self.msg_connect(self.estimator, "estimate", watcher, "estimate")

    def _see(self, record: Estimate) -> None:
        self._awaits_zero &= not record["zeroed"]

    def warn_if_not_zeroed(self) -> None:
        """Call it after a run: it warns if zeroing was asked for but did not succeed."""
        if self._awaits_zero:
            warn("no zero was made, because no path stayed steady for a few estimates")


def pilot_for(radios: Radios, pilot: Pilot | None) -> Pilot:
    """The pilot or the default one, with which it sets the receive gain unless that was given."""
    if not (radios.transmitter and radios.receiver):
        raise ValueError("a loopback needs radios with both a transmitter and a receiver")
    pilot = pilot or Pilot("stacked-transposed", radios.samp_rate)
    radios.level_with(pilot)
    return pilot


def loopback(
    radios: Radios,
    channel: ChannelSettings | None = None,
    estimates: int = 40,
    pilot: Pilot | None = None,
    *,
    scene: str | None = None,
    **settings: "Unpack[BenchArguments]",
) -> list[Estimate]:
    """The estimates of `tfpilot loopback --zero`. Use a Loopback to make changes while it runs.

    Args:
        channel: the emulator's settings, as for simulate(); the estimates then have
            `true_delay_s` and `true_doppler_hz`. None measures the bare cable.
        pilot: None takes the stacked-transposed one at the radios' rate.
        scene: built-in paths for the emulator, "street" or "hall".
        settings: the bench receiver's.
    """
    arguments: BenchArguments = {"zero": True, **settings, "count": estimates}
    graph = Loopback(radios, pilot_for(radios, pilot), channel, None, scene, **arguments)
    records = graph.collect(estimates)
    graph.disconnect_all()  # so that the radios can serve another flowgraph
    return records
