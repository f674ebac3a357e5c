# SPDX-License-Identifier: GPL-3.0-or-later
"""Positions and two-way ranges from recordings."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.common import InputError, inform, warn
from ..core.records import Fix, Range
from ..files.recordings.recording import Recording
from ..files.scenes.stations import load_stations
from ..pilots.family import PilotFamily
from ..positioning.arrivals import StationLog, locate_transmitter
from ..positioning.locating import Locator
from ..positioning.recorded_ranging import node_of, ranges_of_bursts, ranges_of_pilots
from ..positioning.zeroing import Zeroing
from ..receiver.settings import SearchSettings, block_samples, estimator_config
from ..receiver.stations import estimate_stations
from ..scenes.stations import HEIGHT_M, Stations
from .analysis import Analysis, Mode
from .inputs import AnalysisArguments, Source
from .opening import analyze, open_analysis

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _analyzed(
    sources: Sequence[Source], bursts: bool, arguments: AnalysisArguments, once: bool = False
) -> list[Analysis]:
    """An analysis of each. A reference is taken as bursts, since its repeats all look alike."""
    mode: Mode = "bursts" if bursts or arguments.get("reference") else "repeated"
    files = [Path(source).resolve() for source in sources if not isinstance(source, Recording)]
    if twice := [file for file in files if files.count(file) > 1]:
        warn(f"{twice[0].name} is named twice; each receiver needs its own recording")
    analyses = [analyze(source, "burst" if once else mode, **arguments) for source in sources]
    recording, settings = analyses[0].recording, analyses[0].settings
    if recording.sample_format.real and not any(
        map(settings.get, ("wave_speed_mps", "carrier_hz"))
    ):
        warn(
            "the recordings are real, like sound, but the speed of light is used; "
            "for sound in air, give --wave-speed 343"
        )
    return analyses


def _of_user(stations: Stations, height_m: float, analysis: Analysis, track: bool) -> Iterator[Fix]:
    family = PilotFamily(len(stations), analysis.pilot.samp_rate)
    settings: SearchSettings = {**analysis.settings, "watch_zero": False}
    settings.pop("follow_doppler_hz", None)
    carrier_hz, speed_mps = settings.get("carrier_hz"), analysis.wave_speed_mps
    solver = Locator(stations, height_m, carrier_hz, family.frame_s, speed_mps, track)
    analysis.require_samples(analysis.recording.length, block_samples(analysis.pilot, settings))
    heard = estimate_stations(analysis.recording, family, **settings)
    return (solver.locate(records, records[0]["time_s"]) for records in heard)


def _start_times(analyses: list[Analysis]) -> list[float]:
    """When each recording began, in seconds after the earliest."""
    starts = []
    for analysis in analyses:
        if analysis.recording.start_time is None:
            raise InputError(
                f"{analysis.recording.name} does not tell when it began; stations need time "
                "stamps, as in SigMF's core:datetime, or --together if all began at once"
            )
        if analysis.recording.is_dated_by_computer:
            warn(
                f"{analysis.recording.name} is dated by a computer's clock, as no rx_time tag came "
                "with its first sample; a fix needs the stations' times to well under a microsecond"
            )
        starts.append(analysis.recording.start_time)
    return [float(start - min(starts)) for start in starts]


def _of_transmitter(
    stations: Stations, height_m: float, analyses: list[Analysis], track: bool, together: bool
) -> Iterator[Fix]:
    starts = [0.0] * len(analyses) if together else _start_times(analyses)
    logs = []
    for analysis, start in zip(analyses, starts, strict=True):
        records = list(analysis)
        count = sum(record["detected"] for record in records)
        inform(f"{analysis.recording.name} gives {count} arrival{'s' * (count != 1)}")
        if lost := sum(r["detected"] and "zero_lost" in r["flags"] for r in records):
            warn(f"{lost} of them follow a gap of unknown length, so their time is lost")
        logs.append(StationLog(start, records))
    if (heard := sum(any(r["detected"] for r in log.records) for log in logs)) < 3:
        warn(f"only {heard} of the {len(logs)} recordings hold the signal, and a fix needs three")
    first = analyses[0]
    solver = Locator(stations, height_m, None, first.frame_s, first.wave_speed_mps, track)
    return locate_transmitter(solver, logs, first.interval_s)


def locate(
    stations: Stations | str | PathLike[str],
    recording: Source | None = None,
    height_m: float = HEIGHT_M,
    bursts: bool = False,
    *,
    track: bool = False,
    together: bool = False,
    once: bool = False,
    **arguments: "Unpack[AnalysisArguments]",
) -> Iterator[Fix]:
    """The fixes that `tfpilot locate` gives from recordings.

    Args:
        stations: their places, or the table of them.
        recording: a user's, of the stations' pilot family. Without it the table must name a
            recording for each station, and the fixes are those of the transmitter in them.
        bursts: that transmitter sends bursts, as it is taken to if there is a `reference`.
        track: also follow the user from fix to fix; see Locator.
        once: it sent one burst, so any other copies of it are echoes.
        together: the stations' recordings began at one instant, whatever times they state.
        arguments: those of analyze().
    """
    stations = stations if isinstance(stations, Stations) else load_stations(stations)
    if recording is None:
        if not stations.recordings:
            raise ValueError("give the user's recording, or a table that names each station's")
        analyses = _analyzed(stations.recordings, bursts, arguments, once)
        return _of_transmitter(stations, height_m, analyses, track, together)
    if together:
        raise ValueError("together applies to a recording from each station, and not to the user's")
    if bursts or any(map(arguments.get, ("reference", "pilot", "shape"))):
        raise ValueError(
            "stations send the pilot family; other waveforms need a recording from each station"
        )
    analysis = open_analysis(recording, {**arguments, "pilot": PilotFamily(1).members[0]})
    return _of_user(stations, height_m, analysis, track)


def _of_pilots(sides: list[Analysis], node: str | None) -> Iterator[Range]:
    samp_rate = sides[0].pilot.samp_rate
    if abs(sides[1].pilot.samp_rate / samp_rate - 1) > 1e-5:
        raise InputError("the two recordings have different sample rates")
    settings = [{**side.settings, "watch_zero": False} for side in sides]
    node = node or node_of(sides[0].recording, samp_rate, settings[0])
    return ranges_of_pilots([side.recording for side in sides], node, samp_rate, settings)


def _of_bursts(sides: list[Analysis]) -> Iterator[Range]:
    config = estimator_config(sides[0].pilot, sides[0].settings)
    bursts = [[record for record in side if record["detected"]] for side in sides]
    yield from ranges_of_bursts(
        bursts, config.max_clock_drift, config.carrier_hz, config.wave_speed_mps
    )


def two_way_ranges(
    first: Source,
    second: Source,
    bursts: bool = False,
    node: str | None = None,
    zero_at_m: float | None = None,
    zero_file: str | PathLike[str] | None = None,
    if_exists: str = "fail",
    **arguments: "Unpack[AnalysisArguments]",
) -> Iterator[Range]:
    """The ranges that `tfpilot range` gives from two recordings, one from each side.

    Args:
        bursts: the sides answer each other's bursts, as they are taken to if there is a
            `reference`. Otherwise they are two of our ranging nodes.
        node: "a" or "b", whichever made the first recording; by default that is found out.
        zero_at_m, zero_file, if_exists: as for the ranger.
        arguments: those of analyze().
    """
    if arguments.get("pilot") and not bursts:
        raise ValueError(
            "a plain repeated pilot cannot say which frame is which; "
            "nodes send their own, and others serve as --bursts"
        )
    sides = _analyzed((first, second), bursts, arguments)
    tuning = sides[0].pilot.samp_rate, sides[0].settings.get("carrier_hz")
    if sides[0].mode == "repeated":
        zeroing = Zeroing(*tuning, zero_at_m, zero_file, if_exists)
        return zeroing.applied_to_all(_of_pilots(sides, node))
    zeroing = Zeroing(*tuning, zero_at_m, zero_file, if_exists, ranges=1)
    return zeroing.applied_to_all(_of_bursts(sides))
