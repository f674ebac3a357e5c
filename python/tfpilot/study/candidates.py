# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilots and the detectors that a study compares, ours and the user's."""

import hashlib
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from types import CodeType
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.common import TfpilotWarning, warn
from ..files.pilots import is_pilot_name, load_pilot
from ..pilots.pilot import WAVEFORM_NAMES, Pilot, PilotShape

PilotChoice = str | PathLike[str] | Pilot | np.ndarray
PilotChoices = Sequence[PilotChoice] | Mapping[str, PilotChoice]
_Choice = TypeVar("_Choice")


def _by_name(
    what: str, choices: Sequence[_Choice] | Mapping[str, _Choice], name_of: Callable[[_Choice], str]
) -> dict[str, _Choice]:
    if isinstance(choices, str) or not isinstance(choices, Sequence | Mapping) or not choices:
        raise ValueError(f"the {what}s are {choices!r:.60}; give a list or a dictionary of them")
    if isinstance(choices, Mapping):
        pairs: Iterable[tuple[str, _Choice]] = choices.items()
    else:
        pairs = ((name_of(choice), choice) for choice in choices)
    named: dict[str, _Choice] = {}
    for given, choice in pairs:
        name = " ".join(str(given).split())  # a table keeps no other white space
        if not name:
            raise ValueError(f"a {what} has an empty name; give it one")
        if name in named:
            raise ValueError(f"two {what}s would both be named '{name}' in the tables; rename one")
        named[name] = choice
    return named


def _digest(*parts: object) -> str:
    data = (
        part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode() for part in parts
    )
    return hashlib.sha256(b"\0".join(data)).hexdigest()[:16]


class StudiedPilot(NamedTuple):
    """`built_in` is our name for it, and is empty for the user's own."""

    name: str
    pilot: Pilot
    built_in: str

    def described(self) -> object:
        """How the stored settings name it. A digest keeps a changed file from resuming a study."""
        if self.built_in == self.name:
            return self.name
        values = self.pilot.matrix.astype(np.complex64), self.pilot.matrix.shape
        layout = self.pilot.samp_rate, self.pilot.fft_len, self.pilot.cyclic_prefix
        return {"name": self.name, "digest": _digest(*values, *layout, self.built_in)}


def pilot_shape(subcarriers: int | None, symbols: int | None, length: int | None) -> PilotShape:
    return {
        "subcarriers": 23 if subcarriers is None else subcarriers,
        "symbols": 17 if symbols is None else symbols,
        "length": length,
    }


def built_in_pilot(name: str, shape: PilotShape) -> Pilot:
    """Makes it without warnings: the stacked pilot's repeated roots are part of the study."""
    with warnings.catch_warnings(), naming_the_pilot(name):
        warnings.simplefilter("ignore", TfpilotWarning)
        return Pilot(name, **shape)


@contextmanager
def naming_the_pilot(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"the pilot '{name}' cannot be studied: {error}") from None


def _pilot_name(choice: PilotChoice) -> str:
    if isinstance(choice, str | PathLike):
        return str(choice).lower() if is_pilot_name(choice) else Path(choice).stem
    return choice.name if isinstance(choice, Pilot) else "custom"


def studied_pilots(choices: PilotChoices, shape: PilotShape) -> list[StudiedPilot]:
    """Files are read here and only here, so that a cluster's workers do not need them."""
    pilots = []
    for name, choice in _by_name("pilot", choices, _pilot_name).items():
        if not isinstance(choice, str | PathLike):
            with naming_the_pilot(name):
                pilot = choice if isinstance(choice, Pilot) else Pilot(choice)
            pilots.append(StudiedPilot(name, pilot, ""))
        elif is_pilot_name(choice):
            kind = str(choice).lower()
            pilots.append(StudiedPilot(name, built_in_pilot(kind, shape), kind))
        else:
            pilots.append(StudiedPilot(name, load_pilot(choice), ""))
    kinds = {each.built_in for each in pilots} - {""}
    if shape["length"] and not kinds & {"zc", "zc-row", *WAVEFORM_NAMES}:
        warn("the length has no effect, since none of these pilots is a built-in sequence")
    if {**shape, "length": None} != pilot_shape(None, None, None) and kinds <= {*WAVEFORM_NAMES}:
        warn(
            "the subcarriers and symbols size only the built-in Zadoff-Chu pilots, and none is here"
        )
    return pilots


def studied_detectors(
    choices: Sequence[_Choice] | Mapping[str, _Choice], ours: Collection[str], domain: str
) -> dict[str, _Choice]:
    """Each is one of our names or a function, which takes the function's name."""

    def name_of(choice: object) -> str:
        function = choice.func if isinstance(choice, partial) else choice
        name = getattr(function, "__name__", type(function).__name__).strip("<>")
        return choice if isinstance(choice, str) else name

    detectors = _by_name("detector", choices, name_of)
    for name, choice in detectors.items():
        if not callable(choice) and not (isinstance(choice, str) and choice in ours):
            raise ValueError(
                f"the {domain} study has no detector {choice!r:.60}; choose {', '.join(ours)}"
            )
        if name != choice and (name in ours or not callable(choice)):
            raise ValueError(f"the detector '{name}' clashes with one of ours; rename it")
    return detectors


def _code_of(thing: object) -> object:
    """What a function does, without where it stands in its file."""
    if isinstance(thing, partial):
        return _code_of(thing.func), thing.args, thing.keywords
    if isinstance(thing, CodeType):
        constants = (c for c in thing.co_consts if not isinstance(c, frozenset))  # in no order
        inner = [_code_of(c) if isinstance(c, CodeType) else c for c in constants]
        return thing.co_code, thing.co_names, inner
    return _code_of(code) if (code := getattr(thing, "__code__", None)) else None


def described_detector(name: str, detector: object, answers: object) -> object:
    """For the stored settings. A user's is known by its code and its answers to a few trials."""
    if isinstance(detector, str):
        return name
    return {"name": name, "digest": _digest(_code_of(detector), np.asarray(answers, np.float32))}


def checked_answer(name: str, answer: object, expected: str) -> tuple[float, float]:
    """What a user's detector has returned, as two finite numbers."""
    try:
        values = np.asarray(answer)
        if values.shape == (2,) and values.dtype.kind in "iuf" and np.isfinite(values).all():
            return float(values[0]), float(values[1])
    except ValueError:  # its parts have different shapes
        pass
    raise ValueError(f"the detector '{name}' returned {answer!r:.60}; it must return {expected}")
