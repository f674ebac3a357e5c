# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the native configurations from keyword arguments."""

from typing import TypeVar

from .. import _native

_Config = TypeVar("_Config")
_ESTIMATORS = _native.SETTINGS[_native.estimator_config].values()
WHOLE_SETTINGS = tuple(setting.name for setting in _ESTIMATORS if setting.kind is int)
REPLAYED_SETTINGS = (
    *(setting.name for setting in _ESTIMATORS if setting.is_replayed),
    "calibration",
    "band_hz",
)
"""The settings that the analysis of a recording takes from the run that was recorded."""


def _field_value(setting: _native.Setting, value: object) -> object:
    if setting.choices:
        if not isinstance(value, str) or value not in setting.choices:
            raise ValueError(f"{setting.name} is {value!r}; choose {' or '.join(setting.choices)}")
        return getattr(setting.kind, value)
    is_left_open = value is None or (isinstance(value, str) and value == "auto")
    return _native.AUTOMATIC if is_left_open and setting.may_be_automatic else value


def assign(config: _Config, /, **settings: object) -> _Config:
    """Sets a configuration's fields, with errors that name the setting."""
    declared = _native.SETTINGS.get(type(config), {})
    for name, value in settings.items():
        if not hasattr(config, name):
            known = ", ".join(sorted(declared))
            raise TypeError(f"there is no setting '{name}'; the settings include {known}")
        if name in declared:
            value = _field_value(declared[name], value)
        try:
            setattr(config, name, value)
        except TypeError:
            raise ValueError(
                f"{name} is {value!r:.60}: of the wrong type or out of range"
            ) from None
    return config
