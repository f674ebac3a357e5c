# SPDX-License-Identifier: GPL-3.0-or-later
"""The Rician channel on samples: its settings, and its function on arrays."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, require_positive, warn
from ..core.configs import assign
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.records import TruePaths
from ..core.streams import Stream, items_of
from .path_tables import PathTable
from .profiles import PROFILE_NAMES, TDL_PROFILES
from .trajectories import Trajectory, native_track

if TYPE_CHECKING:
    from typing_extensions import Unpack

_Link = TypeVar("_Link", bound=_native.link_config)


class LiveLinkSettings(TypedDict, total=False):
    """What both channels can change while they run; docs/blocks.md gives the defaults."""

    delay_s: float
    doppler_hz: float
    carrier_hz: float
    k_factor_db: float | None
    kappa: float | None
    beta: float
    snr_db: float
    seed: int


class LinkSettings(LiveLinkSettings, total=False):
    trajectory: Trajectory | None
    start_time_s: float


class _Paths(TypedDict, total=False):
    signal_power: float | Literal["auto"] | None
    noise_power: float | None
    output_power: float | None
    scatter_taps: int
    max_doppler_hz: float
    spectrum: Literal["flat", "jakes"] | None
    echoes: Iterable[tuple[float, float, complex]]


class ChannelCommand(LiveLinkSettings, _Paths, total=False):
    samp_rate: float


class ChannelSettings(LinkSettings, _Paths, total=False):
    """The Rician channel's settings."""

    profile: str
    delay_spread_s: float
    truth_interval: int
    lock_step: bool
    paths: PathTable | None


class Echo(NamedTuple):
    """A discrete path. Its delay is absolute, and its gain is relative to the main channel's.

    The line of sight and the scatter together have a power of 1.
    """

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


def assign_link(config: _Link, settings: LinkSettings, *taken: str) -> _Link:
    """Sets all but the settings that the caller has `taken` care of."""
    kappa, k_factor_db = settings.get("kappa"), settings.get("k_factor_db")
    if kappa is not None and k_factor_db is not None:
        raise ValueError(f"kappa is {kappa} and k_factor_db is {k_factor_db}; give only one")
    if kappa is not None:
        k_factor_db = k_factor_db_from_kappa(kappa)
    if k_factor_db is not None:
        assign(config, k_factor_db=k_factor_db)
    if (trajectory := settings.get("trajectory")) is not None:
        config.track = native_track(trajectory)
    taken += ("kappa", "k_factor_db", "trajectory")
    return assign(config, **{key: value for key, value in settings.items() if key not in taken})


def require_one_noise_level(settings: ChannelSettings | ChannelCommand) -> None:
    if (power := settings.get("noise_power")) is not None and "snr_db" in settings:
        raise ValueError(
            f"noise_power is {power} and snr_db is {settings['snr_db']}; give only one"
        )


def _native_echo(echo: Sequence[complex]) -> _native.echo:
    try:
        return _native.echo(*cast(Echo, echo))
    except TypeError:
        raise TypeError(
            f"an echo is {echo!r:.60}; give three numbers: its delay_s, doppler_hz and gain"
        ) from None


def channel_config(samp_rate: float, settings: ChannelSettings) -> _native.channel_config:
    """A TDL profile brings its own K and Jakes's spectrum, unless they are given."""
    require_one_noise_level(settings)
    config = assign(_native.channel_config(), samp_rate=samp_rate)
    config.echoes = [_native_echo(echo) for echo in settings.get("echoes", ())]
    profile = settings.get("profile", "dense")
    if not isinstance(profile, str) or profile.lower() not in PROFILE_NAMES:
        raise ValueError(f"profile is {profile!r:.60}; choose from {', '.join(PROFILE_NAMES)}")
    if table := TDL_PROFILES.get(profile.lower()):
        require_positive("delay_spread_s", spread_s := settings.get("delay_spread_s", 300e-9))
        taps = zip(table.delays, table.powers, strict=True)
        config.profile = [_native.scatter_tap(d * spread_s, power) for d, power in taps]
        assign(config, k_factor_db=table.k_factor_db, spectrum="jakes")
        if table.los_db > -math.inf:
            config.profile_k_factor_db = table.k_factor_db
    if (spectrum := settings.get("spectrum")) is not None:
        assign(config, spectrum=spectrum)
    assign_link(config, settings, "echoes", "profile", "delay_spread_s", "spectrum", "paths")
    if (paths := settings.get("paths")) is not None:
        if not isinstance(paths, PathTable):
            raise ValueError(f"paths is {paths!r:.60}; give a PathTable, such as load_paths gives")
        require_positive("carrier_hz", config.carrier_hz)
        stated_hz = settings.get("carrier_hz") or paths.implied_carrier_hz()
        config.paths = paths.native(stated_hz or config.carrier_hz)
    return config


def propagate(
    samples: Stream, samp_rate: float = DEFAULT_SAMP_RATE, **settings: "Unpack[ChannelSettings]"
) -> ComplexArray:
    """The Rician channel's output for these samples, with silence before and after them."""
    config, items = channel_config(samp_rate, settings), list(items_of(samples))
    chunks = [item for item in items if isinstance(item, np.ndarray)]
    if any(isinstance(item, _native.Gap) and not item.restart for item in items):
        warn("the channel takes the samples as one unbroken run, without their gaps")
    sent = chunks[0] if len(chunks) == 1 else np.concatenate([[], *chunks])
    if config.noise_power is None and config.snr_db < math.inf:
        if config.signal_power == _native.AUTOMATIC:  # of it all, so the noise is even throughout
            config.signal_power = _native.signal_power(sent) or _native.AUTOMATIC
        elif "signal_power" not in settings and (
            text := _native.power_warning(_native.signal_power(sent))
        ):
            warn(text)
    return _native.Channel(config).process(sent, True)


def over_one_path(
    samples: ComplexArray, samp_rate: float, **path: "Unpack[LinkSettings]"
) -> ComplexArray:
    """The samples with only a delay and a Doppler, and no scatter or noise."""
    settings = cast(ChannelSettings, {**path, "kappa": 1, "snr_db": math.inf, "max_doppler_hz": 0})
    return propagate(samples, samp_rate, **settings)


def response_of_paths(
    paths_at: Callable[[float], Pmt], time_s: ArrayLike, frequency_hz: ArrayLike
) -> ComplexArray:
    """H(t, f) = Σ gain·exp(-j2πf·delay), with the axes of the times before those of the tones."""
    times, tones = np.asarray(time_s, float), np.asarray(frequency_hz, float)
    if not np.isfinite(tones).all():
        raise ValueError("frequency_hz holds values that are not finite")
    response = np.empty((times.size, tones.size), complex)
    delays_s = turns = np.zeros(0)
    for row, at in zip(response, times.ravel().tolist(), strict=True):
        paths: TruePaths = from_message(paths_at(at))
        if not (turns.size and np.array_equal(paths["delay_s"], delays_s)):
            delays_s = paths["delay_s"]
            turns = np.exp(-2j * np.pi * np.outer(tones, delays_s))
        row[:] = turns @ paths["gain"]
    return response.reshape(times.shape + tones.shape)


def true_response(
    time_s: ArrayLike,
    frequency_hz: ArrayLike,
    samp_rate: float = DEFAULT_SAMP_RATE,
    **settings: "Unpack[ChannelSettings]",
) -> ComplexArray:
    """The Rician channel's gain by [time, frequency], with its echoes and its fading scatter.

    A tone exp(j2πft) leaves the channel with these settings as H(t, f)·exp(j2πft), plus noise.
    Times count from the stream's first sample, and frequencies from the carrier.
    """
    channel = _native.Channel(channel_config(samp_rate, settings))
    return response_of_paths(channel.paths_at, time_s, frequency_hz)
