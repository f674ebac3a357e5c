# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's grid, and its channel."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal, TypedDict

from .. import _native
from ..core.common import ComplexArray
from ..core.configs import assign
from ..pilots.pilot import Pilot
from .channel import LinkSettings, LiveLinkSettings, assign_link

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Powers(TypedDict, total=False):
    power_model: Literal["total", "paper"]


class GridChannelCommand(LiveLinkSettings, _Powers, total=False):
    pass


class GridChannelSettings(LinkSettings, _Powers, total=False):
    pass


@dataclass(frozen=True)
class Grid:
    """The paper's delay-Doppler grid. The twist `alpha` is Δf·T unless given."""

    doppler_step_hz: float = 10.0
    delay_step_s: float = 0.5e-6
    max_doppler_hz: float = 1500.0
    max_delay_s: float = 50e-6
    alpha: float | None = None
    frame_interval_s: float = 0.1

    def geometry(self, pilot: Pilot) -> "_native.grid_geometry":
        rows, columns = pilot.matrix.shape
        return assign(
            _native.grid_geometry(), pilot_rows=rows, pilot_columns=columns, **asdict(self)
        )

    def cell_rate(self, pilot: Pilot) -> float:
        """Received cells a second, for a throttle after the channel."""
        return _native.GridShape(self.geometry(pilot)).frame_cells() / self.frame_interval_s


PAPER_GRID = Grid()


def grid_channel_config(
    pilot: Pilot, grid: Grid, settings: GridChannelSettings
) -> "_native.grid_channel_config":
    return assign_link(assign(_native.grid_channel_config(), grid=grid.geometry(pilot)), settings)


def grid_propagate(
    pilot: Pilot, grid: Grid = PAPER_GRID, frame: int = 0, **settings: "Unpack[GridChannelSettings]"
) -> tuple[ComplexArray, ComplexArray]:
    """One frame of the paper's channel: Y = H ∗σ X + W, and H."""
    kernel = _native.GridChannel(grid_channel_config(pilot, grid, settings))
    return kernel.process(pilot.matrix, frame), kernel.draw(frame)
