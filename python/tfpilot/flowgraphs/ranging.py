# SPDX-License-Identifier: GPL-3.0-or-later
"""Two-way ranging: one node on a radio, or both on emulated ones."""

import math
from os import PathLike
from typing import TYPE_CHECKING, TypedDict

from gnuradio import blocks, gr

from ..blocks.native import rician_channel
from ..blocks.ranging import ranger, ranging_source
from ..core.common import DEFAULT_SAMP_RATE
from ..core.records import Range
from ..positioning.frame_markers import NODES, MarkedPilot, other
from ..positioning.zeroing import STILL_MPS
from ..radios.bench import TRANSMIT_PEAK, VIRTUAL_FREQUENCY_HZ, Radios
from ..radios.ports import radio_sink, radio_source
from ..receiver.settings import SearchSettings
from ..scenes.two_way import TwoWayScene
from .base import Simulated, throttle
from .bench import OnRadios, radio_settings

if TYPE_CHECKING:
    from typing_extensions import Unpack


class ZeroArguments(TypedDict, total=False):
    """See Zeroing."""

    zero_at_m: float | None
    zero_file: str | PathLike[str] | None
    if_exists: str


def default_scene(zero_at_m: float | None) -> TwoWayScene:
    """Nodes that are to be zeroed stand still, at that distance."""
    return TwoWayScene() if zero_at_m is None else TwoWayScene(distance_m=zero_at_m, speed_mps=0)


class Rehearsal(Simulated):
    """Both nodes, which trade their readings over sockets on 127.0.0.1. The ranges are node a's.

    Attributes:
        zeroing: node a's.
    """

    def __init__(
        self,
        scene: TwoWayScene,
        samp_rate: float,
        search: SearchSettings,
        zero: ZeroArguments,
        estimates: int | None = None,
        paced: bool = False,
    ) -> None:
        if zero.get("zero_at_m") is not None and abs(scene.speed_mps) > STILL_MPS:
            raise ValueError(
                f"speed_mps is {scene.speed_mps:g}, but zero_at_m needs the nodes to stand still; "
                "make the zero at speed_mps 0, and keep it in a zero_file for the moving run"
            )
        carrier_hz = search.get("carrier_hz") or VIRTUAL_FREQUENCY_HZ
        super().__init__(None, carrier_hz, samp_rate, estimates)
        search, delays, has_cables = self._settings(search), scene.delays(), scene.fixed_delay_s > 0
        self._nodes = nodes = {
            "a": ranger("a", samp_rate, ":*", None, needs_zero=has_cables, **zero, **search),
            "b": ranger("b", samp_rate, ":*", None, **search),
        }
        sources = {node: ranging_source(node, samp_rate) for node in NODES}
        # The channels' long buffers would let a node run so far ahead that its peer seemed silent.
        in_step = blocks.delay(gr.sizeof_gr_complex, 0)
        for i, (node, receiver) in enumerate(nodes.items()):
            receiver.exchange.connect(nodes[other(node)].exchange.address)
            antenna = blocks.add_cc()
            links = (node, scene.leak_db, math.inf), (other(node), 0, scene.snr_db)
            for port, (sender, gain_db, snr_db) in enumerate(links):
                channel = rician_channel(
                    samp_rate,
                    trajectory=delays[sender + node],
                    carrier_hz=carrier_hz,
                    k_factor_db=math.inf,
                    noise_power=10 ** (-snr_db / 10),
                    seed=2 * scene.seed + i,
                )
                gain = blocks.multiply_const_cc(10 ** (gain_db / 20))
                has_multipath = bool(scene.multipath) and sender != node
                air = [rician_channel(samp_rate, **scene.multipath_channel())] * has_multipath
                self.connect(sources[sender], *air, channel, gain, (antenna, port))
            head = blocks.head(gr.sizeof_gr_complex, int(scene.duration_s * samp_rate))
            self.connect(antenna, *[throttle(samp_rate)] * paced, head, (in_step, i), receiver)
            self.offer_recording(head, MarkedPilot(node, samp_rate).pilot, search, f"-{node}")
        self.output, self.port, self.zeroing = nodes["a"], "range", nodes["a"].zeroing
        self.watched += [*nodes.values(), *sources.values()]

        def add_truth(record: Range) -> None:
            record["true_range_m"], record["true_velocity_mps"] = scene.truth(record["time_s"])

        self._amend(add_truth)

    def close(self) -> None:
        """Frees the ports, once it has stopped for good."""
        for node in self._nodes.values():
            node.close()


class RadioRanging(OnRadios):
    """One node on a radio. The arguments are the ranger's.

    Attributes:
        peer: the address at which it takes the other node to be.
        zeroing: the ranger's.
    """

    def __init__(
        self,
        radios: Radios,
        node: str,
        listen: str,
        peer: str,
        search: SearchSettings,
        zero: ZeroArguments,
    ) -> None:
        pilot = MarkedPilot(node, radios.samp_rate).pilot
        super().__init__(radios, pilot.frame_s)
        search = {**radio_settings(radios), **search}
        receiver = ranger(node, radios.samp_rate, listen, None, **zero, **search)
        self.peer, self.zeroing = receiver.exchange.connect(peer), receiver.zeroing
        source, heard = ranging_source(node, radios.samp_rate, TRANSMIT_PEAK), radio_source(radios)
        self.connect(source, radio_sink(radios))
        self.connect(heard, receiver)
        self.estimator, self.output, self.port = receiver, receiver, "range"
        self.watched += [source, receiver]
        self.offer_recording(heard, pilot, search)


def simulate_ranging(
    scene: TwoWayScene | None = None,
    estimates: int | None = None,
    samp_rate: float = DEFAULT_SAMP_RATE,
    *,
    zero_at_m: float | None = None,
    zero_file: str | PathLike[str] | None = None,
    if_exists: str = "fail",
    **settings: "Unpack[SearchSettings]",
) -> list[Range]:
    """Node a's ranges, with `true_range_m` and `true_velocity_mps`, as `tfpilot range --rehearse`.

    Args:
        scene: None takes the default one, or with `zero_at_m` nodes that stand that far apart.
        estimates: how many; None takes 40.
        zero_at_m, zero_file, if_exists: the ranger's.
        settings: the estimator's; the carrier is 2.4 GHz and the calibration "ideal" unless given.
    """
    zero = ZeroArguments(zero_at_m=zero_at_m, zero_file=zero_file, if_exists=if_exists)
    graph = Rehearsal(scene or default_scene(zero_at_m), samp_rate, settings, zero, estimates)
    try:
        return graph.records()
    finally:
        graph.close()
        graph.zeroing.warn_if_not_made()
