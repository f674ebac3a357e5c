# SPDX-License-Identifier: GPL-3.0-or-later
"""The likeliest reason that an analysis found nothing, with the option that would help."""

import warnings
from contextlib import suppress
from dataclasses import replace

from ..core.common import TfpilotWarning
from ..core.lazy import fft
from ..core.records import Estimate, known
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver import bands
from ..receiver.bursts.fit import MOST_STRETCH, is_chirp
from ..receiver.bursts.searches import StrongestBurst
from ..receiver.driver import drive
from ..receiver.search_defaults import probe
from ..receiver.settings import SearchSettings

_HINT_SAMPLES, _HINT_CELLS = 1 << 20, 1 << 26
SWAPPED_FILES = "if the two files are swapped, name the recording first, and then the --reference"
ALL_GAPS = (
    "every detection is flagged 'gap', but the file has none; if the signal comes in bursts, "
    "give --bursts, and otherwise check the sample rate"
)
_CHECK_RATES = "check --samp-rate and --reference-rate"


def _best(
    recording: Recording, pilot: Pilot, settings: SearchSettings, once: bool
) -> Estimate | None:
    """The best match at the recording's start, or None if these settings cannot search it."""
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore", TfpilotWarning)  # they were given already
        if not once:
            return probe(recording, pilot, settings)
        rows = 1 + 4 * settings.get("max_doppler_hz", 1500) * pilot.frame_s
        count = max(2 * pilot.period, min(_HINT_SAMPLES, int(_HINT_CELLS / rows)))
        return next(drive(StrongestBurst(pilot, settings), recording.section(0, count)))
    return None


def _or_wrong_rate(pilot: Pilot) -> str:
    """A stretched chirp matches best at some Doppler, so the two causes look alike."""
    cell = 1 / bands.extent(abs(fft.fft(pilot.waveform)) ** 2)[1]
    if not is_chirp(pilot.waveform, cell):
        return ""
    return f"with a chirp, a wrong sample rate looks like a Doppler too; {_CHECK_RATES}"


def reason_for_nothing(
    recording: Recording, pilot: Pilot, settings: SearchSettings, mode: str, heard_outside: bool
) -> str:
    """Tries each usual cause on the recording. The text is empty if none explains the failure."""
    if recording.length is None:  # a pipe cannot be read again
        return ""
    once = mode != "repeated"
    everywhere: SearchSettings = {**settings, "min_delay_s": 0, "max_delay_s": None}
    burst = None if mode == "burst" or heard_outside else _best(recording, pilot, everywhere, True)
    if burst and (outside_hz := burst["outside_doppler_hz"]) is not None:
        outside = (
            f"the signal is at {outside_hz:.0f} Hz, outside the Doppler window; "
            f"--doppler-center {outside_hz:.0f} reaches it"
        )
        return "; but ".join(filter(None, (outside, _or_wrong_rate(pilot))))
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
        return _or_wrong_rate(pilot)
    has_window = settings.get("min_delay_s") or settings.get("max_delay_s")
    if has_window and (seen := _best(recording, pilot, everywhere, once)) and seen["detected"]:
        return (
            f"the signal is at a delay of {known(seen['delay_s']):.6g} s, outside the delay "
            "window; change min_delay_s or max_delay_s"
        )
    if burst and burst["detected"]:
        if not once:
            return (
                f"the reference is there, but does not repeat every {pilot.period} samples; "
                f"try --bursts or --period, or {_CHECK_RATES}"
            )
        if abs(burst["clock_drift"] or 0) > MOST_STRETCH:
            return f"the signal is stretched against the reference; {_CHECK_RATES}"
        return "only a part of the reference is there, or a very weak copy; --burst reports it"
    if 2 * pilot.period > recording.length:
        return f"the reference is about as long as {recording.name}; {SWAPPED_FILES}"
    return ""


def general_advice(mode: str) -> str:
    weak = "more --frames" if mode == "repeated" else "a narrower --max-doppler"
    return (
        "nothing matches the reference. Check that the sample rate and --reference-rate are right. "
        f"A weak signal needs {weak}, and one beside loud noise or behind a narrow filter "
        "needs a --band"
    )
