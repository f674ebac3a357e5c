# SPDX-License-Identifier: GPL-3.0-or-later
"""The Rician channel on samples: its settings, and its function on arrays."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .. import _native
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, require_positive
from ..core.configs import assign
from .profiles import PROFILE_NAMES, TDL_PROFILES
from .trajectories import Trajectory


class Echo(NamedTuple):
    """A discrete path with its own whole delay. The LoS and scatter have power 1 together."""

    delay_s: float
    doppler_hz: float
    gain: complex


def k_factor_db_from_kappa(kappa: float) -> float:
    """K in dB from the paper's κ = √(K / (K + 1))."""
    if not 0 <= kappa <= 1:
        raise ValueError(f"kappa is {kappa}; it must be from 0 to 1")
    if kappa in (0, 1):
        return math.inf if kappa else -math.inf
    return 20 * math.log10(kappa) - 10 * math.log10(1 - kappa**2)


def assign_link(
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
    return assign_link(config, **settings)


def propagate(
    samples: ArrayLike, samp_rate: float = DEFAULT_SAMP_RATE, **settings: Any
) -> ComplexArray:
    """The Rician channel's output for these samples, with silence before and after them."""
    return _native.Channel(channel_config(samp_rate, **settings)).process(samples, True)
