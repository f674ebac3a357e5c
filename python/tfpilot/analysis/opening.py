# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes an analysis of a file and of what its user says, and chooses what is left open."""

from dataclasses import replace
from typing import TYPE_CHECKING, get_args

from .. import _native
from ..core.common import InputError, inform
from ..pilots.pilot import WAVEFORM_NAMES
from ..receiver import search_defaults
from ..receiver.settings import EstimatorSettings, SearchSettings, estimator_config
from . import inputs
from .analysis import Analysis, Mode
from .inputs import AnalysisArguments, Source

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _choose_search(analysis: Analysis) -> SearchSettings:
    """Chooses settings to suit someone else's waveform, and tells the user of them."""
    once = analysis.mode != "repeated"
    choose = search_defaults.for_bursts if once else search_defaults.for_repeats
    chosen = choose(analysis.recording, analysis.pilot, analysis.settings)
    declared = _native.SETTINGS[_native.estimator_config]
    words = [
        f"{declared[key].flag} {value:.10g}" for key, value in chosen.items() if key in declared
    ]
    if band_hz := chosen.get("band_hz"):
        words.append(f"--band {band_hz[0]:.10g},{band_hz[1]:.10g}")
    if words:
        inform(f"taking {' '.join(words)} to suit the reference and the file")
    return chosen


def _check_settings(analysis: Analysis, given: SearchSettings) -> None:
    """Refuses unknown arguments, and blames the file if its stored settings are invalid."""
    if unknown := [name for name in given if name not in EstimatorSettings.__annotations__]:
        advice = f'give mode="{unknown[0]}"' if unknown[0] in get_args(Mode) else "see its help"
        raise TypeError(f"an analysis has no argument {unknown[0]!r}; {advice}")
    recording = analysis.recording
    if recording.settings and not given:
        try:
            _native.validate(estimator_config(analysis.pilot, analysis.settings))
        except ValueError as error:
            raise InputError(f"{recording.name} stores unusable settings: {error}") from None


def open_analysis(
    source: Source, arguments: AnalysisArguments, mode: Mode = "repeated", bench: bool = False
) -> Analysis:
    """An analysis with only the settings that are given or stored; nothing is chosen."""
    recording, once = inputs.opened(source, arguments), mode != "repeated"
    pilot = inputs.waveform_for(recording, arguments, once)
    recording = inputs.section_of(recording, arguments, pilot.samp_rate)
    bench = not once and (bench or recording.receiver == "bench")
    given, replays = inputs.given_settings(arguments), not (once or arguments.get("reference"))
    settings = inputs.settings_for(recording, pilot, given, replays, bench)
    analysis = Analysis(replace(recording, samp_rate=pilot.samp_rate), pilot, settings, mode, bench)
    _check_settings(analysis, given)
    return analysis


def analyze(
    recording: Source,
    mode: Mode = "repeated",
    bench: bool = False,
    **arguments: "Unpack[AnalysisArguments]",
) -> Analysis:
    """What `tfpilot analyze` does: iterate over the result for its estimates.

    Settings that are not given come from the recording, or are chosen to suit the reference.
    What is guessed or chosen goes to the logger "gnuradio.tfpilot", at the level INFO.

    Args:
        recording: a file, with open_recording's arguments, or what open_recording has made.
        mode: the reference is "repeated" without pause, was sent once as a "burst", or comes in
            many "bursts".
        bench: search a wide Doppler range and then follow the signal, as the bench receiver does.
        pilot, shape: a pilot, its file, or its name with Pilot's arguments in `shape`. By
            default it is the one that the recording names, or else the separable pilot.
        reference, reference_rate: in place of a pilot, someone else's waveform, its file or its
            name, and the rate of its samples or chips. It is resampled to the recording's.
        period: the samples from one pilot or reference to the next, if data lies between. By
            default it is the pilot's own, or what the recording stores.
        samp_rate: the recording's, if its file does not say or is wrong.
        start_s, duration_s: the part of the recording to read.
        arguments: also any of the estimator's settings.
    """
    if mode not in get_args(Mode):
        raise ValueError(f"mode is {mode!r}; choose {', '.join(get_args(Mode))}")
    once = mode != "repeated"
    if once and (bench or arguments.get("frames", 1) != 1):
        raise ValueError("bench and frames apply to a repeated pilot, and not to bursts")
    analysis = open_analysis(recording, arguments, mode, bench)
    pilot, settings = analysis.pilot, analysis.settings
    is_reference = bool(arguments.get("reference"))
    if once or is_reference:
        analysis.require_samples(analysis.recording.length, pilot.period)
    is_foreign = is_reference or (pilot.name in WAVEFORM_NAMES and bool(arguments.get("pilot")))
    analysis.pilot = inputs.fitted_to_real_samples(pilot, analysis.recording, settings, once)
    if is_foreign and not analysis.bench:
        analysis.settings |= (chosen := _choose_search(analysis))
        analysis.chosen = tuple(chosen)
    return analysis
