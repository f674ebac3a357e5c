# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several commands share, and the settings that they stand for.

An option left out stays None, so that the block's default or a recording's value holds.
"""

from argparse import ArgumentParser, Namespace, _ArgumentGroup
from pathlib import Path
from typing import TypedDict, TypeVar, cast

from ...core.common import DEFAULT_SAMP_RATE, require_radio_carrier
from ...files.guarding import require_distinct
from ...files.pilots import named_pilot, pilot_files
from ...files.recordings.writer import recording_files
from ...files.results.logs import require_log_ending
from ...files.scenes.paths import load_paths
from ...files.scenes.stations import load_stations
from ...files.scenes.trajectories import load_trajectory
from ...files.storage.array_writing import ARRAY_OUTPUTS
from ...files.storage.creating import free_name, picture_kind
from ...flowgraphs.base import Flowgraph
from ...pilots.family import PilotFamily
from ...pilots.pilot import PILOT_NAMES, WAVEFORM_NAMES, Pilot, PilotShape
from ...scenes.channel import ChannelSettings
from ...scenes.geography import Place
from ...scenes.profiles import PROFILE_NAMES
from ...scenes.stations import Stations
from ...scenes.street import SCENES
from ...scenes.trajectories import PAPER_BASE_STATION_M, Trajectory
from . import quantities as q
from .config import settings_path, stored_command
from .presets import PRESETS
from .search import SEARCH as SEARCH
from .search import add_search as add_search

PILOT_SHAPE = ("subcarriers", "symbols", "roots", "length", "fft_len", "cyclic_prefix")
_OUTPUTS = ("output", "screenshot", "plot", "map", "save_paths")
MOVING = (
    "delay",
    "doppler",
    "trajectory",
    "speed_mps",
    "base_station_m",
    "scatter_doppler",
    "paths",
)
SCATTER = (
    *("k_factor_db", "kappa", "profile", "beta", "scatter_taps", "delay_spread_s"),
    *("spectrum", "echoes"),
)
CHANNEL = (*SCATTER, "snr_db", "seed", "start_time_s")


_Settings = TypeVar("_Settings")


class _Route(TypedDict, total=False):
    speed_mps: float
    base_station_m: tuple[float, ...]


def given(options: Namespace, *names: str) -> dict[str, object]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def given_as(kind: type[_Settings], options: Namespace, *names: str) -> _Settings:
    """Those of the named options that were given, as a typed dictionary."""
    return cast(_Settings, given(options, *names))


def if_exists(options: Namespace) -> str:
    return "overwrite" if options.force else "fail"


def check_outputs(options: Namespace, *inputs: str | None) -> None:
    """Refuses a name that is taken, or that belongs to an input, before any file is made."""
    inputs += (getattr(options, "paths", None),)
    if getattr(options, "calibration", None) not in (None, "ideal", "none"):
        inputs += (options.calibration,)
    paths = [path for name in _OUTPUTS if (path := getattr(options, name, None))]
    if record := getattr(options, "record", None):
        paths += recording_files(record)
    if save := getattr(options, "save", None):
        paths += pilot_files(save)
    log = getattr(options, "output", None) if hasattr(options, "estimates") else None
    if log and (beside := settings_path(log)):
        paths.append(beside)
    require_distinct(paths, (*inputs, getattr(options, "config", None)))
    if log and not getattr(options, "keeps_arrays", False):
        require_log_ending(log)
    for name in ("screenshot", "plot", "map"):
        path = getattr(options, name, None)
        if path and not (name == "map" and path.suffix.lower() in ARRAY_OUTPUTS):
            picture_kind(path.suffix)
    for path in paths:
        free_name(path, if_exists(options))


def record_if_asked(flowgraph: Flowgraph, options: Namespace) -> None:
    if path := options.record:
        flowgraph.record(path, if_exists(options), stored_command(options, path))


def add_force(parser: ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="overwrite existing files")


def add_pilot(parser: ArgumentParser, default: str = "separable") -> None:
    """`default` is a pilot's name, or words for the help if the command chooses the pilot."""
    add = parser.add_argument_group("pilot").add_argument
    add(
        "--pilot",
        metavar="NAME",
        help=f"{', '.join(PILOT_NAMES + WAVEFORM_NAMES)}, or a file ({default})",
    )
    add("--samp-rate", type=q.hertz, metavar="RATE", help="samples per second (2.5M)")
    add(
        "--subcarriers",
        type=q.whole(1),
        metavar="M",
        help="subcarriers, the rows of the pilot's matrix (23)",
    )
    add(
        "--symbols",
        type=q.whole(1),
        metavar="N",
        help="OFDM symbols, the columns of the pilot's matrix (17)",
    )
    add(
        "--roots",
        type=int,
        nargs="+",
        metavar="R",
        help="the Zadoff-Chu roots; for mseq the decimation, and for gold the shift",
    )
    add(
        "--length",
        type=q.whole(1),
        metavar="L",
        help="length of the zc, mseq, gold, chirp or bjorck sequence (for zc, M·N)",
    )
    add(
        "--fft-len",
        type=q.whole(1, "samples"),
        metavar="N",
        help="FFT length of an OFDM symbol (32)",
    )
    add(
        "--cyclic-prefix",
        type=q.whole(0, "samples"),
        metavar="N",
        help="cyclic prefix in samples (0)",
    )
    add(
        "--period",
        type=q.whole(1, "samples"),
        metavar="N",
        help="samples from the start of one pilot to the next, if data lies between them (the "
        "pilot's length)",
    )
    add(
        "--member",
        type=q.member,
        metavar="K/N",
        help="use the pilot of station K in a family of N stations, counted from 1",
    )
    add(
        "--preset",
        choices=tuple(PRESETS),
        help="choose a sample rate, pilot, number of frames and scene that suit this setting",
    )
    parser.set_defaults(default_pilot=default if default in PILOT_NAMES else "separable")


def make_pilot(options: Namespace, name: str | None = None) -> Pilot:
    """The pilot that the options describe; `name` overrides --pilot and --member."""
    if options.member and not name:
        member, count = options.member
        return PilotFamily(count, options.samp_rate or DEFAULT_SAMP_RATE).pilot(member - 1)
    name = name or options.pilot or options.default_pilot
    shape = given_as(PilotShape, options, *PILOT_SHAPE)
    return named_pilot(name, options.samp_rate, options.period, **shape)


def add_output(parser: ArgumentParser, arrays: str = ".mat or .npz", of_paths: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--estimates", type=q.whole(1), metavar="N", help="stop after this many estimates")
    add("--json", action="store_true", help="print one JSON object for each estimate")
    add("--output", type=Path, metavar="FILE", help=f"log to .csv, .tsv, .jsonl, {arrays}")
    add(
        "--config",
        metavar="FILE",
        help="repeat the options of an earlier run, from its log, its recording or a JSON file",
    )
    if of_paths:
        add(
            "--map",
            type=Path,
            metavar="FILE",
            help="save the last delay-Doppler map as .npz, .mat or a picture",
        )
        add(
            "--track",
            action="store_true",
            help="track the path over time, and add the smoothed values and their 99%% bounds",
        )
    add("--screenshot", type=Path, metavar="FILE", help="save the dashboard as .png, .pdf or .svg")
    add("--headless", action="store_true", help="open no window")
    add_force(parser)


def add_channel(parser: ArgumentParser, title: str, snr_db: str, scenes: bool = True) -> None:
    group = parser.add_argument_group(title)
    add = group.add_argument
    add("--delay", type=q.seconds, metavar="S", help="delay of a stationary user")
    add("--doppler", type=q.hertz, metavar="HZ", help="Doppler of a stationary user")
    add(
        "--trajectory",
        metavar="KIND",
        help="the user's route: circle (the paper's), pass (a straight line), or a CSV or GPX file",
    )
    or_scene = f", or a scene: {', '.join(SCENES)}" if scenes else ""
    add("--paths", metavar="FILE", help=f"take the channel from a table of paths{or_scene}")
    add("--station", metavar="NAME", help="whose paths to use, if the table has several stations")
    add(
        "--speed",
        dest="speed_mps",
        type=q.speed,
        metavar="M/S",
        help="speed on a circle or pass (49)",
    )
    add(
        "--base-station",
        dest="base_station_m",
        type=q.point,
        metavar="X,Y",
        help="position of the base station, in metres or such as 48.87N,2.29E (9.5km,9.5km)",
    )
    add(
        "--start-time",
        dest="start_time_s",
        type=q.seconds,
        metavar="S",
        help="start time on the route (0)",
    )
    add("--snr-db", type=q.level, metavar="DB", help=f"SNR per sample; inf for no noise ({snr_db})")
    add("--seed", type=q.whole(0), help="random seed for noise and fading (0)")
    add_multipath(group, "its absolute delay, its Doppler and its gain")


def add_multipath(group: _ArgumentGroup, echo: str) -> None:
    """`echo` says what the three numbers of an echo are."""
    add = group.add_argument
    add(
        "--k-factor-db", type=q.level, metavar="DB", help="Rician K-factor; inf for no scatter (10)"
    )
    add(
        "--kappa",
        type=q.number,
        help="the paper's Rician factor κ = √(K/(K+1)), in place of --k-factor-db",
    )
    add(
        "--profile",
        type=str.lower,
        choices=PROFILE_NAMES,
        help="power-delay profile of the scatter (dense)",
    )
    add(
        "--beta",
        type=q.hertz,
        metavar="1/S",
        help="the dense profile's power falls as exp(-beta·delay) (2e4)",
    )
    add("--scatter-taps", type=q.whole(1), metavar="N", help="taps of the dense profile (100)")
    add(
        "--delay-spread",
        dest="delay_spread_s",
        type=q.seconds,
        metavar="S",
        help="RMS delay spread of a TDL profile (300ns)",
    )
    add(
        "--scatter-doppler",
        type=q.hertz,
        metavar="HZ",
        help="maximum Doppler of the scatter (1.5k)",
    )
    add(
        "--spectrum",
        choices=("flat", "jakes"),
        help="Doppler spectrum of the scatter (flat when dense, else jakes)",
    )
    add(
        "--echo",
        dest="echoes",
        type=q.echo,
        action="append",
        metavar="S,HZ,DB",
        help=f"add a path, given by {echo}; may be repeated",
    )


def _trajectory(options: Namespace) -> Trajectory:
    if options.trajectory in (None, "circle", "pass"):
        if isinstance(options.base_station_m, Place):
            raise ValueError(
                "--base-station in latitude and longitude needs a --trajectory in them"
            )
        make = Trajectory.straight_pass if options.trajectory == "pass" else Trajectory.circle
        return make(**given_as(_Route, options, "speed_mps", "base_station_m"))
    return load_trajectory(options.trajectory, options.base_station_m or PAPER_BASE_STATION_M)


def has_radio(options: Namespace) -> bool:
    return any(getattr(options, name, None) for name in ("device", "tx_device", "rx_device"))


def emulates(options: Namespace) -> bool:
    """Whether a transmitter's pilot goes through the channel emulator."""
    asked = given(options, *MOVING, *CHANNEL, "snr_steps", "k_steps").keys() - {"seed"}
    return bool(options.emulate or asked)


def stations_of(options: Namespace) -> Stations | None:
    """The stations of --stations. Their file is read only once, since it may be a pipe."""
    if not hasattr(options, "loaded_stations"):
        options.loaded_stations = load_stations(options.stations) if options.stations else None
    return options.loaded_stations


def built_in_scene(options: Namespace) -> str | None:
    """What --paths names, unless that is a file."""
    return options.paths if options.paths in SCENES and not Path(options.paths).exists() else None


def scatter_settings(options: Namespace) -> ChannelSettings:
    settings = given_as(ChannelSettings, options, *SCATTER)
    if options.scatter_doppler is not None:
        settings["max_doppler_hz"] = options.scatter_doppler
    return settings


def channel_settings(options: Namespace, carrier_hz: float | None = None) -> ChannelSettings:
    """The emulated channel's settings, but without the paths of a built_in_scene()."""
    settings = scatter_settings(options)
    settings |= given_as(ChannelSettings, options, *CHANNEL, "power_model", "noise_power")
    if carrier_hz is not None:
        require_radio_carrier(carrier_hz)
        settings["carrier_hz"] = carrier_hz
    if options.paths:
        if not built_in_scene(options):
            settings["paths"] = load_paths(options.paths, options.station)
        return settings
    if options.delay is None and options.doppler is None:
        return {**settings, "trajectory": _trajectory(options)}
    return {**settings, "delay_s": options.delay or 0.0, "doppler_hz": options.doppler or 0.0}
