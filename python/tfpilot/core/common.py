# SPDX-License-Identifier: GPL-3.0-or-later
"""Types, constants and errors that the whole package shares."""

import importlib
import logging
import math
import numbers
import sys
import warnings
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[np.complexfloating]
FloatArray = NDArray[np.floating]

SPEED_OF_LIGHT_MPS = 299_792_458.0
DEVIATIONS = 2.576
"""The standard deviations that hold 99% of a Gaussian."""
DEFAULT_SAMP_RATE = 2.5e6
_LOWEST_RADIO_HZ = 9e3
LOGGER = logging.getLogger("gnuradio.tfpilot")


class InputError(ValueError):
    """A file or a device cannot be used, because it is damaged or of the wrong kind."""


class TfpilotWarning(UserWarning):
    """Something is probably not what the user meant, but the work goes on."""


def warn(text: str) -> None:
    warnings.warn(text, TfpilotWarning, stacklevel=3)


def inform(text: str) -> None:
    """Logs what was guessed or chosen for the user."""
    LOGGER.info(text)


def require_positive(name: str, value: float) -> None:
    if not (isinstance(value, numbers.Real) and 0 < value < math.inf):
        raise ValueError(f"{name} is {value}; it must be positive and finite")


def require_count(name: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, (int, np.integer)) or not low <= value <= high:
        raise ValueError(f"{name} is {value}; it must be a whole number from {low} to {high}")


def require_radio_carrier(carrier_hz: float | None) -> None:
    if carrier_hz is not None and 0 < carrier_hz < _LOWEST_RADIO_HZ:
        raise ValueError(
            f"carrier_hz is {carrier_hz:g} Hz, which is too low for a radio; give a unit, as in "
            "2.45G, or for sound wave_speed_mps"
        )


def wrapped(value: float, period: float | None) -> float:
    """The value within half a period of zero."""
    return math.remainder(value, period) if period else value


def optional_module(name: str, purpose: str) -> ModuleType:
    """Imports a package that only some features need, or says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the Python package {name}, which {sys.executable} cannot import "
            f"({error}); 'tfpilot doctor' prints the command that installs it"
        ) from error
