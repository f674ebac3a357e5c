# SPDX-License-Identifier: GPL-3.0-or-later
"""Two-way ranges from two recordings: of marked pilots, or of bursts in turn."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from ..core.common import SPEED_OF_LIGHT_MPS, InputError
from ..core.records import Estimate, Range, known, reported_path
from ..files.recordings.recording import Recording
from ..receiver.driver import drive
from ..receiver.search_defaults import probe
from ..results.bounds import bounds_of
from ..results.flags import harmful_flags
from .frame_markers import NODES, MarkedPilot
from .ranging import Ranger, no_range

_ALIKE_DB = 3


def node_of(recording: Recording, samp_rate: float, settings: Mapping[str, object]) -> str:
    """The node that made a recording: the one whose pilot it names, or else holds more strongly."""
    pilots = {node: MarkedPilot(node, samp_rate) for node in NODES}
    for node, marked in pilots.items():
        if recording.pilot and np.array_equal(recording.pilot.waveform, marked.pilot.waveform):
            return node

    def power_db(node: str) -> float:
        at_home = {
            "doppler_center_hz": pilots[node].shift_hz,
            "max_doppler_hz": 1500,
            "calibration": None,
        }
        seen = probe(recording, pilots[node].pilot, {**settings, **at_home})
        return seen["paths"][0]["power_db"] if seen["detected"] else -math.inf

    return max(NODES, key=power_db)


def ranges_of_pilots(
    recordings: Sequence[Recording],
    node: str,
    samp_rate: float,
    settings: Sequence[Mapping[str, object]],
) -> Iterator[Range]:
    """The ranges as the first recording's node gives them. The two began within a minute."""
    ours = Ranger(node, samp_rate, settings[0])
    theirs = Ranger(ours.peer, samp_rate, settings[1])
    their_readings = drive(theirs, recordings[1])
    for _ in drive(ours, recordings[0]):
        for reading in their_readings if theirs.now_s < ours.now_s + ours.memory_s else ():
            if reading:
                ours.pair(reading)
            if theirs.now_s >= ours.now_s + ours.memory_s:
                break
        yield from ours.results()


def _span(
    bursts: Sequence[Estimate], key: Literal["delay_s", "doppler_hz"], first: int, last: int
) -> float:
    return known(bursts[last][key]) - known(bursts[first][key])


def _exchange(
    asker: Sequence[Estimate],
    answerer: Sequence[Estimate],
    drift: tuple[float, float],
    carrier_hz: float | None,
    speed: float,
) -> Range:
    """A range from both sides' estimates of a burst and its answer. `drift` has its bound."""
    round_s, wait_s = (_span(side, "delay_s", 0, 1) for side in (asker, answerer))
    bounds = [[bound or 0 for bound in bounds_of(burst)] for burst in (*asker, *answerer)]
    record = no_range(0, known(asker[1]["delay_s"]), None)
    if carrier_hz:
        ratios = (
            1 + _span(asker, "doppler_hz", 0, 1) / carrier_hz,
            1 + _span(answerer, "doppler_hz", 1, 0) / carrier_hz,
        )
        doubt = sum(bound_hz for _, bound_hz in bounds) / carrier_hz / 2
        record["velocity_mps"] = speed * (1 - math.sqrt(ratios[0] * ratios[1]))
        record["velocity_bound_mps"] = speed * doubt
        drift = min(drift, (math.sqrt(ratios[0] / ratios[1]) - 1, doubt), key=lambda each: each[1])
    flight_s = (round_s - wait_s / (1 + drift[0])) / 2
    record["range_m"] = speed * flight_s
    record["range_bound_m"] = (
        speed * (sum(bound_s for bound_s, _ in bounds) + wait_s * drift[1]) / 2
    )
    record["clock_offset_s"] = known(answerer[1]["delay_s"]) - record["time_s"] + flight_s
    record["clock_drift"] = drift[0] or None
    flags = (flag for burst in (*asker, *answerer) for flag in harmful_flags(burst))
    return {**record, "flags": list(dict.fromkeys(flags))}


def _drift(
    asker: Sequence[Estimate], answerer: Sequence[Estimate], most: float
) -> tuple[float, float]:
    """The drift of the answerer's clock, and its bound. Motion cancels between the two ways."""
    if len(asker) == 2:
        return 0, most
    spans = [[_span(side, "delay_s", i, i - 2) for i in (0, 1)] for side in (asker, answerer)]
    ends_s = sum(bounds_of(side[i])[0] or 0 for side in (asker, answerer) for i in (0, 1, -2, -1))
    drift, bound = sum(spans[1]) / sum(spans[0]) - 1, ends_s / sum(spans[0])
    if abs(drift) > most + bound:
        raise InputError(
            "the bursts of the two recordings are not the same ones; see --start and --duration"
        )
    return min((drift, bound), (0, most), key=lambda each: each[1])


def ranges_of_bursts(
    sides: Sequence[Sequence[Estimate]],
    most_drift: float,
    carrier_hz: float | None = None,
    wave_speed_mps: float = SPEED_OF_LIGHT_MPS,
) -> Iterator[Range]:
    """Each side holds every burst: one side's, the other's answer, and so on.

    The clocks' drift is taken from the Dopplers or from the repeats, whichever bounds it better.
    With neither, the bound allows for `most_drift`. Clocks count from the side that asked.
    """
    if (counts := [len(side) for side in sides])[0] != counts[1] or counts[0] % 2 or not counts[0]:
        raise InputError(
            f"the recordings hold {counts[0]} and {counts[1]} bursts; "
            "each needs both sides' bursts, as many from the one as from the other"
        )
    leads_db = [
        reported_path(side[0])["power_db"] - reported_path(side[1])["power_db"] for side in sides
    ]
    # A side hears itself louder; failing that, the asker is the one that waits longer.
    if abs(leads_db[0] - leads_db[1]) < _ALIKE_DB:
        leads_db = [_span(side, "delay_s", 0, 1) for side in sides]
    asker, answerer = sides if leads_db[0] >= leads_db[1] else sides[::-1]
    drift = _drift(asker, answerer, most_drift)
    for index, i in enumerate(range(0, counts[0], 2)):
        found = _exchange(asker[i : i + 2], answerer[i : i + 2], drift, carrier_hz, wave_speed_mps)
        yield {**found, "index": index}
