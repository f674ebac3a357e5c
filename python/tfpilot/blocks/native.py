# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ blocks, taking pilots and keyword settings. docs/blocks.md lists the settings."""

from collections.abc import Callable
from typing import Any

from .. import _native
from ..core.common import DEFAULT_SAMP_RATE
from ..core.configs import assign
from ..core.messages import to_message
from ..pilots.pilot import Pilot
from ..receiver.settings import estimator_config, grid_estimator_config, warn_of_ambiguity
from ..scenes.channel import channel_config
from ..scenes.grid import PAPER_GRID, Grid, grid_channel_config
from ..scenes.trajectories import Trajectory


def _setter(name: str) -> Callable[[Any, Any], None]:
    def set_one(block: Any, value: Any) -> None:
        block.set(**{name: value})

    set_one.__doc__ = f"Changes {name}, also while the block runs."
    return set_one


class _Adjustable:
    command: Any
    config: Any
    configure: Any

    def set(self, **settings: Any) -> None:
        """Changes several settings at once; if one is bad, none changes."""
        self.command(to_message(settings))

    set_carrier_hz = _setter("carrier_hz")


class _Channel(_Adjustable):
    def set_trajectory(self, trajectory: Trajectory) -> None:
        """Moves the user to where this trajectory is at the stream's present time."""
        self.configure(assign(self.config(), track=trajectory.native()))

    set_delay_s = _setter("delay_s")
    set_doppler_hz = _setter("doppler_hz")
    set_k_factor_db = _setter("k_factor_db")
    set_kappa = _setter("kappa")
    set_beta = _setter("beta")
    set_snr_db = _setter("snr_db")
    set_seed = _setter("seed")


class _Estimator(_Adjustable):
    set_detector = _setter("detector")
    set_pfa = _setter("pfa")
    set_publish_map = _setter("publish_map")


class pilot_source(_native.pilot_source):
    """Repeats the pilot's waveform, or with domain="grid" its matrix, row by row.

    `count` frames are sent (0 never stops), scaled to the magnitude `peak` unless that is 0.
    """

    def __init__(self, pilot: Pilot, count: int = 0, peak: float = 0.0, domain: str = "iq") -> None:
        if domain not in ("iq", "grid"):
            raise ValueError(f"domain is {domain!r}; choose iq or grid")
        if not isinstance(count, int) or not 0 <= count < 2**62:
            raise ValueError(f"count is {count}; it must be a whole number of frames from 0 on")
        super().__init__(self._frame(pilot, domain), count, peak)
        self._domain = domain

    @staticmethod
    def _frame(pilot: Pilot, domain: str) -> list[complex]:
        return (pilot.waveform if domain == "iq" else pilot.matrix.ravel()).tolist()

    def set_pilot(self, pilot: Pilot) -> None:
        self.set_frame(self._frame(pilot, self._domain))


class rician_channel(_native.rician_channel, _Channel):
    """A line of sight, fading scatter, echoes and noise. Ports: `command` in, `truth` out."""

    def __init__(self, samp_rate: float = DEFAULT_SAMP_RATE, **settings: Any) -> None:
        super().__init__(channel_config(samp_rate, **settings))

    set_signal_power = _setter("signal_power")
    set_max_doppler_hz = _setter("max_doppler_hz")
    set_echoes = _setter("echoes")


class grid_channel(_native.grid_channel, _Channel):
    """The paper's channel, Y = H ∗σ X + W. Ports: `command` in, `truth` out."""

    def __init__(self, pilot: Pilot, grid: Grid = PAPER_GRID, **settings: Any) -> None:
        super().__init__(grid_channel_config(pilot, grid, **settings))

    set_power_model = _setter("power_model")


class estimator(_native.estimator, _Estimator):
    """The twisted matched filter on samples. Ports: `command` in; `estimate`, `map` out."""

    def __init__(self, pilot: Pilot, **settings: Any) -> None:
        super().__init__(estimator_config(pilot, **settings))
        warn_of_ambiguity(self.ambiguity(), pilot)

    def set_pilot(self, pilot: Pilot) -> None:
        frame = pilot.waveform.tolist()
        self.configure(assign(self.config(), reference=frame, samp_rate=pilot.samp_rate))
        warn_of_ambiguity(self.ambiguity(), pilot)

    set_frames = _setter("frames")
    set_max_doppler_hz = _setter("max_doppler_hz")
    set_doppler_center_hz = _setter("doppler_center_hz")
    set_min_delay_s = _setter("min_delay_s")
    set_max_delay_s = _setter("max_delay_s")
    set_max_paths = _setter("max_paths")
    set_dynamic_range_db = _setter("dynamic_range_db")
    set_min_separation = _setter("min_separation")


class grid_estimator(_native.grid_estimator, _Estimator):
    """The twisted matched filter on the grid. Ports: `command` in; `estimate`, `map` out."""

    def __init__(self, pilot: Pilot, grid: Grid = PAPER_GRID, **settings: Any) -> None:
        super().__init__(grid_estimator_config(pilot, grid, **settings))
        self._grid = grid

    def set_pilot(self, pilot: Pilot) -> None:
        """The new pilot must have the shape of the old."""
        cells = pilot.matrix.ravel().tolist()
        self.configure(assign(self.config(), pilot=cells, grid=self._grid.geometry(pilot)))
