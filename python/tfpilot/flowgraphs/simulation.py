# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilot through the emulated channel."""

import math
from typing import TYPE_CHECKING, cast

import numpy as np
from gnuradio import blocks, gr

from ..blocks.link import pilot_inserter
from ..blocks.native import grid_channel, grid_estimator, pilot_source, rician_channel
from ..blocks.results import scorer
from ..core.common import warn
from ..core.foreign import Block
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..receiver.settings import GridEstimatorSettings, SearchSettings, block_samples
from ..scenes.channel import ChannelSettings
from ..scenes.grid import Grid, GridChannelSettings
from ..scenes.link_scene import blocks_left, in_blocks, with_defaults
from .base import Simulated, SounderArguments, throttle, warn_of_early_echo

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DATA_SEED = 1 << 62  # makes the data independent of the channel's noise


class Simulation(Simulated):
    """Source, channel, estimator and scorer; on the grid if one is given. See simulate()."""

    def __init__(
        self,
        pilot: Pilot,
        channel: ChannelSettings,
        search: SearchSettings,
        estimates: int | None = 0,
        grid: Grid | None = None,
        paced: bool = False,
        publish_map: bool = False,
        sounding: SounderArguments | None = None,
        scene: str | None = None,
        every_s: float | None = None,
        data_db: float | None = None,
    ) -> None:
        if data_db is not None and grid:
            raise ValueError("data_db needs samples, and the grid has none; leave one of them out")
        if data_db is not None and not pilot.data_samples:
            raise ValueError(
                "data_db needs samples between one pilot and the next, and there are none; "
                f"give the pilot a longer period, such as {4 * pilot.period}"
            )
        interval_s = block_samples(pilot, search) / pilot.samp_rate
        start_s = channel.get("start_time_s", 0)
        if carrier_hz := search.get("carrier_hz"):
            channel = {"carrier_hz": carrier_hz, **channel}
        channel = in_blocks(with_defaults(channel, scene), interval_s, every_s)
        intervals = None
        # A built-in scene is far longer than a run should be, unless it is played in steps.
        if (paths := channel.get("paths")) and len(paths.times_s) > 1 and (every_s or not scene):
            intervals = blocks_left(paths, channel.get("start_time_s", 0), interval_s)
        frame_s = None if grid else pilot.frame_s
        super().__init__(frame_s, channel["carrier_hz"], pilot.samp_rate, estimates, intervals)
        self.channel: Block
        self.source: Block
        if grid:
            settings = {**search, "carrier_hz": self.carrier_hz, "publish_map": publish_map}
            self.channel = grid_channel(pilot, grid, **cast(GridChannelSettings, channel))
            self.estimator = grid_estimator(pilot, grid, **cast(GridEstimatorSettings, settings))
            self.source = pilot_source(pilot, self.estimates, domain="grid")
            pacer = [throttle(grid.cell_rate(pilot))] if paced else []
            self.connect(self.source, self.channel, *pacer, self.estimator)
        else:
            search = self._settings(search)
            self.channel = rician_channel(pilot.samp_rate, **channel)
            self.estimator = self._receiver(
                pilot, False, sounding, {**search, "publish_map": publish_map}
            )
            frames = self.estimates * self.estimator.config().frames
            self.source = (
                pilot_source(pilot, frames)
                if data_db is None
                else self._with_data(pilot, frames, data_db)
            )
            pacer = [throttle(pilot.samp_rate)] if paced else []
            self.connect(self.source, *pacer, self.channel, self.estimator)
            self.offer_recording(self.channel, pilot, search)
            self._warn_if_unreachable(pilot, channel)
            warn_of_early_echo(channel)
        self.output = scorer()
        self.msg_connect(self.estimator, "estimate", self.output, "estimate")
        self.msg_connect(self.channel, "truth", self.output, "truth")
        if search.get("remove_static"):  # the truth is that of the path which was taken out

            def unscored(record: Estimate) -> None:
                record["true_delay_s"] = record["true_doppler_hz"] = None

            self._amend(unscored)
        if every_s is not None:

            def in_scene(record: Estimate) -> None:
                record["time_s"] = start_s + record["index"] * every_s + interval_s / 2

            self._amend(in_scene)

    def _with_data(self, pilot: Pilot, frames: int, data_db: float) -> Block:
        """The pilot with Gaussian noise for its data, which OFDM closely resembles."""
        if not -200 <= data_db <= 200:
            raise ValueError(f"data_db is {data_db}; it must be from -200 to 200")
        seed = self.channel.config().seed ^ _DATA_SEED
        data = rician_channel(noise_power=10 ** (data_db / 10), k_factor_db=math.inf, seed=seed)
        end = [blocks.head(gr.sizeof_gr_complex, frames * pilot.data_samples)] if frames else []
        self.watched.append(inserter := pilot_inserter(pilot))
        self.connect(blocks.null_source(gr.sizeof_gr_complex), data, *end, inserter)
        return inserter

    def _warn_if_unreachable(self, pilot: Pilot, channel: ChannelSettings) -> None:
        search = self.estimator.config()
        dopplers, delay_s = [channel.get("doppler_hz", 0.0)], channel.get("delay_s", 0.0)
        if paths := channel.get("paths"):
            strong = np.abs(paths.gain) > 0.1 * np.abs(paths.gain).max()
            dopplers = paths.doppler_hz[strong].tolist() or [0.0]
            delay_s = paths.delay_s[strong].max(initial=0)
        elif route := channel.get("trajectory"):
            rates = route.delay_rate.min(), route.delay_rate.max()
            dopplers = [-channel["carrier_hz"] * rate for rate in rates]
            delay_s = route.delay_s.max()
        furthest = max(dopplers, key=lambda doppler: abs(doppler - search.doppler_center_hz))
        if abs(furthest - search.doppler_center_hz) > search.max_doppler_hz:
            warn(
                f"the Doppler reaches {furthest:.0f} Hz, outside the Doppler window; "
                "widen that with max_doppler_hz"
            )
        if delay_s >= search.min_delay_s + pilot.frame_s:
            warn(
                f"the delay reaches {delay_s * 1e6:.1f} us, and estimates wrap "
                f"at the frame's {pilot.frame_s * 1e6:.1f} us; move the delay window with "
                "min_delay_s, or give the pilot a longer period"
            )

    def set_pilot(self, pilot: Pilot) -> None:
        self.estimator.set_pilot(pilot)
        self.source.set_pilot(pilot)


def simulate(
    channel: ChannelSettings | GridChannelSettings | None = None,
    estimates: int | None = None,
    pilot: Pilot | None = None,
    *,
    grid: Grid | None = None,
    scene: str | None = None,
    every_s: float | None = None,
    data_db: float | None = None,
    **settings: "Unpack[SearchSettings]",
) -> list[Estimate]:
    """The estimates of `tfpilot simulate`, with `true_delay_s` and `true_doppler_hz`.

    Args:
        channel: the channel's settings. Unless they place the user, it drives the paper's circle.
            The carrier is by default what a table of paths shows, or else 8.1 GHz.
        estimates: how many; None plays a table of paths to its end, and otherwise takes 40.
        pilot: None takes the separable one at 2.5 MS/s.
        grid: simulate on this grid, and not on samples.
        scene: built-in paths, "street" or "hall", by default at 3.5 GHz.
        every_s: simulate only one integration interval out of every so many seconds of the paths.
        data_db: fill the pilot's period with random data, of this power over the pilot's.
        settings: the estimator's; on samples the calibration is "ideal" unless given.
    """
    link = cast(ChannelSettings, channel or {})
    graph = Simulation(
        pilot or Pilot(),
        link,
        settings,
        estimates,
        grid,
        scene=scene,
        every_s=every_s,
        data_db=data_db,
    )
    return graph.records()
