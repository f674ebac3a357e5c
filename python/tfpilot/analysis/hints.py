# SPDX-License-Identifier: GPL-3.0-or-later
"""The likeliest reason that an analysis found nothing, with the option that would help."""

import warnings
from contextlib import suppress
from dataclasses import replace

from ..core.common import TfpilotWarning
from ..core.records import Estimate, known
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver.bursts.searches import StrongestBurst
from ..receiver.driver import drive
from ..receiver.search_defaults import probe
from ..receiver.settings import SearchSettings

_HINT_SAMPLES, _HINT_CELLS = 1 << 20, 1 << 26
SWAPPED_FILES = "if the two files are swapped, name the recording first, and then the --reference"


def _best(
    recording: Recording, pilot: Pilot, settings: SearchSettings, once: bool
) -> Estimate | None:
    """In the recording's opening. None if that cannot be searched so."""
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore", TfpilotWarning)  # they were given already
        if not once:
            return probe(recording, pilot, settings)
        rows = 1 + 4 * settings.get("max_doppler_hz", 1500) * pilot.frame_s
        count = max(2 * pilot.period, min(_HINT_SAMPLES, int(_HINT_CELLS / rows)))
        return next(drive(StrongestBurst(pilot, settings), recording.section(0, count)))
    return None


def reason_for_nothing(
    recording: Recording, pilot: Pilot, settings: SearchSettings, mode: str, heard_outside: bool
) -> str:
    """Each guess is tried on the recording. The text is empty if none of them finds the signal."""
    if recording.length is None:  # a pipe cannot be read again
        return ""
    once, has_window = (
        mode != "repeated",
        settings.get("min_delay_s") or settings.get("max_delay_s"),
    )
    everywhere: SearchSettings = {**settings, "min_delay_s": 0, "max_delay_s": None}
    burst = None if mode == "burst" or heard_outside else _best(recording, pilot, everywhere, True)
    if burst and (outside_hz := burst["outside_doppler_hz"]) is not None:
        return (
            f"the signal is at {outside_hz:.0f} Hz, outside the Doppler window; "
            f"--doppler-center {outside_hz:.0f} reaches it"
        )
    if not recording.sample_format.real:
        seen = _best(replace(recording, swap_iq=not recording.swap_iq), pilot, settings, once)
        # Swapping only mirrors the Doppler of a real reference.
        if seen and (
            (seen["detected"] and not seen["flags"])
            or (seen["outside_doppler_hz"] and not heard_outside)
        ):
            how = "leave out" if recording.swap_iq else "try"
            return f"the signal is there with I and Q the other way round; {how} swap_iq"
    if heard_outside:
        return ""
    if has_window and (seen := _best(recording, pilot, everywhere, once)) and seen["detected"]:
        return (
            f"the signal is at a delay of {known(seen['delay_s']):.6g} s, outside the delay "
            "window; change min_delay_s or max_delay_s"
        )
    if burst and burst["detected"] and not once:
        return "the reference is there, but does not repeat without pause; try --bursts or --period"
    if burst and burst["detected"] and abs(burst["clock_drift"] or 0) > 2e-3:
        return (
            "the signal is stretched against the reference; check --samp-rate and --reference-rate"
        )
    if burst and burst["detected"]:
        return "only a part of the reference is there, or a very weak copy; --burst reports it"
    if 2 * pilot.period > recording.length:
        return f"the reference is about as long as {recording.name}; {SWAPPED_FILES}"
    return ""


def general_advice(mode: str) -> str:
    weak = "more --frames" if mode == "repeated" else "a narrower --max-doppler"
    return (
        "nothing matches the reference. Check that the sample rate and --reference-rate are right. "
        f"A weak signal needs {weak}, and one beside loud noise needs a --band"
    )
