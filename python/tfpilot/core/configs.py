# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the native configurations from keyword arguments."""

from typing import Any

from .. import _native

_CHOICES = {
    "detector": _native.detector_kind,
    "spectrum": _native.doppler_spectrum,
    "power_model": _native.power_model,
}


def assign(config: Any, **settings: Any) -> Any:
    """Sets a configuration's fields, with errors that name the setting."""
    for name, value in settings.items():
        if not hasattr(config, name):
            known = ", ".join(key for key in dir(config) if not key.startswith("_"))
            raise TypeError(f"there is no setting '{name}'; choose from {known}")
        if name in _CHOICES:
            choices = _CHOICES[name].__members__
            if value not in choices:
                raise ValueError(f"{name} is {value!r}; choose {' or '.join(choices)}")
            value = choices[value]
        try:
            setattr(config, name, value)
        except TypeError:
            raise ValueError(
                f"{name} is {value!r:.60}: of the wrong type or out of range"
            ) from None
    return config
