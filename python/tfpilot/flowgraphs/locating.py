# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's position from the stations' pilots, simulated or by radio."""

from typing import TYPE_CHECKING

import numpy as np
from gnuradio import blocks, gr

from ..blocks.locating import locator, stations_estimator
from ..blocks.native import pilot_source, rician_channel
from ..core.common import DEFAULT_SAMP_RATE, SPEED_OF_LIGHT_MPS, warn
from ..core.foreign import Block
from ..core.records import Estimate, Fix
from ..pilots.family import PilotFamily
from ..radios.bench import Radios
from ..radios.ports import radio_source
from ..receiver.settings import SearchSettings, block_samples
from ..scenes.station_scene import StationLinks, StationScene
from ..scenes.stations import Stations
from .base import Flowgraph, Simulated, throttle
from .bench import OnRadios, radio_settings

if TYPE_CHECKING:
    from typing_extensions import Unpack

_SLOT_WINDOW = 0.45  # of a slot, to each side


def _estimate(graph: Flowgraph, source: Block, family: PilotFamily, search: SearchSettings) -> None:
    graph.output = graph.estimator = stations_estimator(family, **search)
    graph.connect(source, graph.estimator)
    graph.watched.append(graph.estimator)
    graph.offer_recording(source, family.members[0], search)


def _locate(
    graph: Flowgraph, stations: Stations, height_m: float, search: SearchSettings, track: bool
) -> None:
    speed_mps = search.get("wave_speed_mps", SPEED_OF_LIGHT_MPS)
    fixes = locator(stations, height_m, graph.carrier_hz, graph.frame_s, speed_mps, track)
    graph.msg_connect(graph.output, "estimate", fixes, "estimate")
    graph.output, graph.port = fixes, "fix"
    graph.watched.append(fixes)


def _warn_if_too_fast(links: StationLinks, family: PilotFamily) -> None:
    routes = filter(None, (settings.get("trajectory") for settings in links.channels))
    fastest = max((np.ptp(route.delay_rate) / 2 for route in routes), default=0)
    if (fastest_hz := fastest * links.carrier_hz) > _SLOT_WINDOW * family.slot_hz:
        warn(
            f"Dopplers reach {fastest_hz:.0f} Hz, "
            f"and each station's slot {_SLOT_WINDOW * family.slot_hz:.0f} Hz; "
            "take fewer stations, a lower carrier_hz or a higher samp_rate"
        )


class SimulatedLocating(Simulated):
    """Sends each station's pilot through its own channel, and locates the user from their sum.

    If `paced`, it runs in real time, and by default for as long as the scene lasts.

    Attributes:
        stations: the scene's.
    """

    def __init__(
        self,
        scene: StationScene,
        samp_rate: float,
        search: SearchSettings,
        estimates: int | None = None,
        paced: bool = False,
        track: bool = False,
    ) -> None:
        first = PilotFamily(1, samp_rate).members[0]
        length = block_samples(first, search)
        links = scene.links(length / samp_rate)
        if paced and estimates is None:
            estimates = links.blocks or 0
        super().__init__(first.frame_s, links.carrier_hz, samp_rate, estimates, links.blocks)
        self.stations, family = links.stations, PilotFamily(len(links.stations), samp_rate)
        _warn_if_too_fast(links, family)
        chain = [blocks.add_cc(), *[throttle(samp_rate)] * paced]
        for i, settings in enumerate(links.channels):
            channel = rician_channel(samp_rate, **settings)
            self.connect(pilot_source(family.pilot(i)), channel, (chain[0], i))
        if self.estimates:
            chain.append(blocks.head(gr.sizeof_gr_complex, self.estimates * length))
        if len(chain) > 1:
            self.connect(*chain)
        _estimate(self, chain[-1], family, self._settings(search))

        def in_scene(record: Estimate) -> None:
            interval_s = length / samp_rate
            skipped_s = record["time_s"] // interval_s * (links.every_s - interval_s)
            record["time_s"] += scene.start_time_s + skipped_s

        def add_truth(fix: Fix) -> None:
            if links.place_at:
                fix["true_x_m"], fix["true_y_m"] = links.place_at(fix["time_s"])[:2].tolist()

        self._amend(in_scene)
        _locate(self, self.stations, scene.height_m, search, track)
        self._amend(add_truth)


class RadioLocating(OnRadios):
    """Locates the user from the stations' pilots, as a radio receives them."""

    def __init__(
        self,
        radios: Radios,
        stations: Stations,
        height_m: float,
        search: SearchSettings,
        track: bool = False,
    ) -> None:
        super().__init__(radios, PilotFamily(1, radios.samp_rate).frame_s)
        search = {**radio_settings(radios), "remove_dc": True, **search}
        _estimate(self, radio_source(radios), PilotFamily(len(stations), self.samp_rate), search)
        _locate(self, stations, height_m, search, track)


def simulate_locating(
    scene: StationScene | None = None,
    estimates: int | None = None,
    samp_rate: float = DEFAULT_SAMP_RATE,
    *,
    track: bool = False,
    **settings: "Unpack[SearchSettings]",
) -> list[Fix]:
    """The fixes that `tfpilot locate` gives in a scene, by default the built-in square.

    They have `true_x_m` and `true_y_m` if the route is known.

    Args:
        estimates: how many; None plays the scene to its end, or 40 if it has none.
        track: also follow the user from fix to fix; see Locator.
        settings: the estimator's; the calibration is "ideal" unless given.
    """
    graph = SimulatedLocating(scene or StationScene(), samp_rate, settings, estimates, track=track)
    return graph.records()
