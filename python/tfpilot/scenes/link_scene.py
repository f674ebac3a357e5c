# SPDX-License-Identifier: GPL-3.0-or-later
"""One simulated link: what its settings leave open, and how it is cut into intervals."""

import math

from .channel import ChannelSettings
from .path_tables import PathTable
from .street import SCENES
from .trajectories import Trajectory

_PAPER_CARRIER_HZ, _SCENE_CARRIER_HZ = 8.1e9, 3.5e9


def with_defaults(channel: ChannelSettings, scene: str | None = None) -> ChannelSettings:
    """Adds a carrier, and the paper's circular route if no other setting places the user.

    `scene` names built-in paths. The carrier is a table's own, if it shows one and none is given.
    """
    channel = channel.copy()
    if scene is not None:
        if scene not in SCENES or channel.get("paths"):
            raise ValueError(f"scene is {scene!r:.60}; choose {' or '.join(SCENES)}, or give paths")
        channel["paths"] = SCENES[scene](channel.setdefault("carrier_hz", _SCENE_CARRIER_HZ))
    elif (paths := channel.get("paths")) and (implied_hz := paths.implied_carrier_hz()):
        channel["paths"] = paths.at_carrier(implied_hz)  # also through a radio tuned elsewhere
        channel.setdefault("carrier_hz", implied_hz)
    elif not (paths or channel.keys() & {"delay_s", "doppler_hz", "trajectory"}):
        channel["trajectory"] = Trajectory.circle()
    channel.setdefault("carrier_hz", _PAPER_CARRIER_HZ)
    return channel


def blocks_left(paths: PathTable, start_s: float, block_s: float) -> int | None:
    """The integration intervals left in a table from `start_s` on, or None if it never ends."""
    left_s = paths.length_s - start_s
    return max(1, int(left_s / block_s + 1e-6)) if left_s < math.inf else None


def in_blocks(channel: ChannelSettings, block_s: float, every_s: float | None) -> ChannelSettings:
    """Gives one interval to each snapshot of a table of paths, or to each `every_s` of it."""
    paths = channel.get("paths")
    if paths is None and every_s is not None:
        raise ValueError("every_s applies only to a table of paths")
    if paths is None or (paths.kind != "snapshots" and every_s is None):
        return channel
    channel = channel.copy()
    start_s = channel.pop("start_time_s", 0)
    channel["paths"] = paths.in_blocks(block_s, every_s, channel["carrier_hz"], start_s)
    return channel
