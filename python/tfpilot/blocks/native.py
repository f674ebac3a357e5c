# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ blocks, taking pilots and keyword settings. docs/blocks.md lists the settings."""

import threading
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

from numpy.typing import ArrayLike

from .. import _native
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, require_count
from ..core.configs import assign
from ..core.foreign import Block
from ..core.messages import to_message
from ..pilots.pilot import Pilot
from ..receiver.settings import (
    CalibrationSetting,
    EstimatorCommand,
    EstimatorSettings,
    GridEstimatorCommand,
    GridEstimatorSettings,
    estimator_config,
    grid_estimator_config,
    inverse_reference,
    resolved,
    response_of,
    set_waveform,
    warn_of_ambiguity,
)
from ..scenes.channel import (
    ChannelCommand,
    ChannelSettings,
    channel_config,
    require_one_noise_level,
    response_of_paths,
)
from ..scenes.grid import (
    PAPER_GRID,
    Grid,
    GridChannelCommand,
    GridChannelSettings,
    grid_channel_config,
)
from ..scenes.trajectories import Trajectory, native_track

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BlockClass = TypeVar("_BlockClass", bound=type)


def _setter(name: str) -> Callable[[Block, object], None]:
    def set_one(block: Block, value: object) -> None:
        block.set(**{name: value})

    set_one.__doc__ = f"Changes {name}, also while the block runs."
    return set_one


def _with_setters(config: type) -> Callable[[_BlockClass], _BlockClass]:
    """Gives a block the method set_NAME for each setting that may change while it runs."""

    def add_to(block_class: _BlockClass) -> _BlockClass:
        for name, setting in _native.SETTINGS[config].items():
            if setting.is_live:
                setattr(block_class, f"set_{name}", _setter(name))
        return block_class

    return add_to


class _Channel:
    def set_trajectory(self: Block, trajectory: Trajectory) -> None:
        """Moves the user to where this trajectory is at the stream's present time."""
        self.configure_data(assign(self.config(), track=native_track(trajectory)))

    set_kappa = _setter("kappa")


class pilot_source(_native.pilot_source):
    """Repeats the pilot's waveform, or with domain="grid" its matrix, row by row.

    `count` frames are sent (0 never stops), scaled to the magnitude `peak` unless that is 0. A
    pilot with a period has silence after it; pilot_inserter puts data there.
    """

    def __init__(self, pilot: Pilot, count: int = 0, peak: float = 0.0, domain: str = "iq") -> None:
        if domain not in ("iq", "grid"):
            raise ValueError(f"domain is {domain!r}; choose iq or grid")
        require_count("count", count, 0, 2**62 - 1)
        super().__init__(self._frame(pilot, domain), count, peak)
        self._domain, self._share = domain, self._share_of(pilot, domain)

    @staticmethod
    def _share_of(pilot: Pilot, domain: str) -> float:
        return len(pilot.waveform) / pilot.period if domain == "iq" else 1

    def power(self) -> float:
        """The mean power of the pilot's own samples, for a channel's signal_power."""
        return super().power() / self._share

    @staticmethod
    def _frame(pilot: Pilot, domain: str) -> list[complex]:
        return (pilot.frame if domain == "iq" else pilot.matrix.ravel()).tolist()

    def set_pilot(self, pilot: Pilot) -> None:
        self.set_frame(self._frame(pilot, self._domain))
        self._share = self._share_of(pilot, self._domain)


@_with_setters(_native.channel_config)
class rician_channel(_native.rician_channel, _Channel):
    """A line of sight, fading scatter, echoes and noise. Ports: `command` in, `truth` out."""

    def __init__(
        self, samp_rate: float = DEFAULT_SAMP_RATE, **settings: "Unpack[ChannelSettings]"
    ) -> None:
        super().__init__(channel_config(samp_rate, settings))

    def set(self, **settings: "Unpack[ChannelCommand]") -> None:
        """Changes several settings at once; if one is bad, none changes."""
        require_one_noise_level(settings)
        self.command(to_message(settings))

    def true_response(self, time_s: ArrayLike, frequency_hz: ArrayLike) -> ComplexArray:
        """As the function true_response, for any time since the settings last changed."""
        return response_of_paths(self.paths_at, time_s, frequency_hz)


@_with_setters(_native.grid_channel_config)
class grid_channel(_native.grid_channel, _Channel):
    """The paper's channel, Y = H ∗σ X + W. Ports: `command` in, `truth` out."""

    def __init__(
        self, pilot: Pilot, grid: Grid = PAPER_GRID, **settings: "Unpack[GridChannelSettings]"
    ) -> None:
        super().__init__(grid_channel_config(pilot, grid, settings))

    def set(self, **settings: "Unpack[GridChannelCommand]") -> None:
        """Changes several settings at once; if one is bad, none changes."""
        self.command(to_message(settings))


@_with_setters(_native.estimator_config)
class estimator(_native.estimator):
    """The twisted matched filter on samples. Ports: `command` in; `estimate`, `map` out."""

    def __init__(self, pilot: Pilot, **settings: "Unpack[EstimatorSettings]") -> None:
        calibration = resolved(settings.get("calibration"))
        super().__init__(estimator_config(pilot, {**settings, "calibration": calibration}))
        self._pilot, self._calibration = pilot, calibration
        self._tuning = threading.Lock()  # the pilot, the calibration and the carrier must fit
        self._band_hz = settings.get("band_hz")
        self._sidelobe_free = settings.get("sidelobe_free_map", False)
        warn_of_ambiguity(self.ambiguity(), pilot)

    def set(self, **settings: "Unpack[EstimatorCommand]") -> None:
        """Changes several settings at once; if one is bad, none changes."""
        with self._tuning:
            if isinstance(carrier_hz := settings.get("carrier_hz"), Real):
                response_of(self._calibration, self._pilot, float(carrier_hz))  # refuses another
            self.command(to_message(settings))

    def set_pilot(self, pilot: Pilot) -> None:
        """Changes the pilot. A measured calibration must fit the new one."""
        with self._tuning:
            self._tune(pilot, self._calibration)
        warn_of_ambiguity(self.ambiguity(), pilot)

    def set_calibration(self, calibration: CalibrationSetting) -> None:
        with self._tuning:
            self._tune(self._pilot, calibration)

    def _tune(self, pilot: Pilot, calibration: CalibrationSetting) -> None:
        config, calibration = self.config(), resolved(calibration)
        set_waveform(config, pilot, calibration, self._band_hz)
        config.period_s = pilot.period_s
        config.inverse_reference = inverse_reference(config) if self._sidelobe_free else []
        self.configure_data(config)
        self._pilot, self._calibration = pilot, calibration


@_with_setters(_native.grid_estimator_config)
class grid_estimator(_native.grid_estimator):
    """The twisted matched filter on the grid. Ports: `command` in; `estimate`, `map` out."""

    def __init__(
        self, pilot: Pilot, grid: Grid = PAPER_GRID, **settings: "Unpack[GridEstimatorSettings]"
    ) -> None:
        super().__init__(grid_estimator_config(pilot, grid, settings))
        self._grid = grid

    def set(self, **settings: "Unpack[GridEstimatorCommand]") -> None:
        """Changes several settings at once; if one is bad, none changes."""
        self.command(to_message(settings))

    def set_pilot(self, pilot: Pilot) -> None:
        """The new pilot must have the shape of the old."""
        cells = pilot.matrix.ravel().tolist()
        self.configure_data(assign(self.config(), pilot=cells, grid=self._grid.geometry(pilot)))
