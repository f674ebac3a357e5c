# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of the estimator's search, made from the settings that declare a flag."""

import math
from argparse import ArgumentParser
from collections.abc import Callable

from ..._native import SETTINGS, Setting, estimator_config
from . import quantities as q

OPTIONS = [setting for setting in SETTINGS[estimator_config].values() if setting.flag]
SEARCH = (*(setting.name for setting in OPTIONS), "calibration")
_UNITS: dict[str, tuple[Callable[[str], float], str]] = {
    "Hz": (q.hertz, "HZ"),
    "s": (q.seconds, "S"),
    "dB": (q.decibels, "DB"),
    "m/s": (q.speed, "M/S"),
    "s/s": (q.drift, "PPM"),
}


def _reader(setting: Setting) -> Callable[[str], float]:
    if setting.kind is int:
        return q.whole(int(max(setting.low, 0)))
    if setting.unit == "dB" and math.inf in (-setting.low, setting.high):
        return q.level
    return _UNITS[setting.unit][0] if setting.unit in _UNITS else q.number


def metavar_of(setting: Setting) -> str:
    if setting.choices or setting.kind is bool:
        return "|".join(setting.choices)
    if setting.unit in _UNITS:
        return _UNITS[setting.unit][1]
    return setting.unit.upper() or ("N" if setting.kind is int else "X")


def _as_typed(setting: Setting) -> str:
    """The default, as a user would write it."""
    if setting.choices:
        return setting.default.name
    if setting.default is None:
        return "none"
    if setting.unit == "Hz" and abs(setting.default) >= 1e3:
        return f"{setting.default / 1e3:g}k"
    return f"{setting.default * (1e6 if setting.unit == 's/s' else 1):g}"


def help_of(setting: Setting, default: str | None = None) -> str:
    if setting.kind is bool:
        return f"do not {setting.help}" if setting.default else setting.help
    return f"{setting.help} ({default or setting.default_meaning or _as_typed(setting)})"


def add_search(
    parser: ArgumentParser, max_doppler: str | None = None, calibration: str = "none"
) -> None:
    """Adds the search options. The arguments are the command's defaults, as its help says them."""
    add = parser.add_argument_group("search").add_argument
    for setting in OPTIONS:
        flag, name = setting.flag, setting.name
        text = help_of(setting, max_doppler if name == "max_doppler_hz" else None)
        text = text.replace("%", "%%")
        if setting.kind is bool:
            add(flag, dest=name, action="store_const", const=not setting.default, help=text)
        elif setting.choices:
            add(flag, dest=name, choices=setting.choices, help=text)
        else:
            add(flag, dest=name, type=_reader(setting), metavar=metavar_of(setting), help=text)
    add(
        "--calibration",
        metavar="FILE",
        help="the radios' response: a file from 'tfpilot calibrate', ideal if they distort "
        f"nothing, or none if it is unknown ({calibration})",
    )
