# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the native configurations from keyword arguments."""

from collections.abc import Mapping
from typing import TypeVar

from .. import _native

_Config = TypeVar("_Config")
_CHOICES: dict[str, Mapping[str, object]] = {
    "detector": _native.detector_kind.__members__,
    "spectrum": _native.doppler_spectrum.__members__,
    "power_model": _native.power_model.__members__,
}


def assign(config: _Config, /, **settings: object) -> _Config:
    """Sets a configuration's fields, with errors that name the setting."""
    for name, value in settings.items():
        if not hasattr(config, name):
            known = ", ".join(key for key in dir(config) if not key.startswith("_"))
            raise TypeError(f"there is no setting '{name}'; choose from {known}")
        if name in _CHOICES:
            choices = _CHOICES[name]
            if not isinstance(value, str) or value not in choices:
                raise ValueError(f"{name} is {value!r}; choose {' or '.join(choices)}")
            value = choices[value]
        try:
            setattr(config, name, value)
        except TypeError:
            raise ValueError(
                f"{name} is {value!r:.60}: of the wrong type or out of range"
            ) from None
    return config
