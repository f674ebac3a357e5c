# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns keyword settings into the C++ configurations, which hold the defaults and limits."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from . import _native
from .common import require_positive, warn
from .pilots import Pilot
from .profiles import PROFILE_NAMES, TDL_PROFILES
from .trajectories import Trajectory

_CHOICES = {
    "detector": _native.detector_kind,
    "spectrum": _native.doppler_spectrum,
    "power_model": _native.power_model,
}


class Echo(NamedTuple):
    """A discrete path with its own whole delay. The LoS and scatter have power 1 together."""

    delay_s: float
    doppler_hz: float
    gain: complex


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


def assign(config: Any, **settings: Any) -> Any:
    """Sets a configuration's fields, with errors that name the setting."""
    for name, value in settings.items():
        if not hasattr(config, name):
            known = ", ".join(key for key in dir(config) if not key.startswith("_"))
            raise TypeError(f"there is no setting '{name}'; choose from {known}")
        if name in _CHOICES:
            choices = _CHOICES[name].__members__
            if value not in choices:
                raise ValueError(f"{name} is {value!r}; choose {' or '.join(choices)}")
            value = choices[value]
        try:
            setattr(config, name, value)
        except TypeError:
            raise ValueError(
                f"{name} is {value!r:.60}: of the wrong type or out of range"
            ) from None
    return config


def k_factor_db_from_kappa(kappa: float) -> float:
    """K in dB from the paper's κ = √(K / (K + 1))."""
    if not 0 <= kappa <= 1:
        raise ValueError(f"kappa is {kappa}; it must be from 0 to 1")
    if kappa in (0, 1):
        return math.inf if kappa else -math.inf
    return 20 * math.log10(kappa) - 10 * math.log10(1 - kappa**2)


def _link(
    config: Any,
    trajectory: Trajectory | None = None,
    kappa: float | None = None,
    k_factor_db: float | None = None,
    **settings: Any,
) -> Any:
    if kappa is not None and k_factor_db is not None:
        raise ValueError(f"kappa is {kappa} and k_factor_db is {k_factor_db}; give only one")
    if kappa is not None:
        k_factor_db = k_factor_db_from_kappa(kappa)
    if k_factor_db is not None:
        assign(config, k_factor_db=k_factor_db)
    if trajectory is not None:
        config.track = trajectory.native()
    return assign(config, **settings)


def channel_config(
    samp_rate: float,
    profile: str = "dense",
    delay_spread_s: float = 300e-9,
    echoes: Iterable[tuple[float, float, complex]] = (),
    **settings: Any,
) -> "_native.channel_config":
    """A TDL profile brings its own K and Jakes's spectrum, unless they are given."""
    config = assign(_native.channel_config(), samp_rate=samp_rate)
    config.echoes = [_native.echo(*Echo(*echo)) for echo in echoes]
    if profile.lower() not in PROFILE_NAMES:
        raise ValueError(f"profile is {profile!r}; choose from {', '.join(PROFILE_NAMES)}")
    if table := TDL_PROFILES.get(profile.lower()):
        require_positive("delay_spread_s", delay_spread_s)
        taps = zip(table.delays, table.powers, strict=True)
        config.profile = [_native.scatter_tap(d * delay_spread_s, power) for d, power in taps]
        assign(config, k_factor_db=table.k_factor_db, spectrum="jakes")
    if settings.get("spectrum", "") is None:
        del settings["spectrum"]
    return _link(config, **settings)


def grid_channel_config(pilot: Pilot, grid: Grid, **settings: Any) -> "_native.grid_channel_config":
    return _link(_native.grid_channel_config(), grid=grid.geometry(pilot), **settings)


def estimator_config(pilot: Pilot, **settings: Any) -> "_native.estimator_config":
    config = _native.estimator_config()
    return assign(config, reference=pilot.waveform.tolist(), samp_rate=pilot.samp_rate, **settings)


def grid_estimator_config(
    pilot: Pilot, grid: Grid, **settings: Any
) -> "_native.grid_estimator_config":
    cells = pilot.matrix.ravel().tolist()
    return assign(
        _native.grid_estimator_config(), pilot=cells, grid=grid.geometry(pilot), **settings
    )


def warn_of_ambiguity(text: str, pilot: Pilot) -> None:
    """Passes on an estimator's report of a false peak, with the way out."""
    if text:
        remedy = "narrow the window"
        if pilot.name != "stacked-transposed":
            remedy += ", or use the stacked-transposed pilot, which has none"
        warn(f"{text}, so estimates are flagged 'ambiguous'; {remedy}")
