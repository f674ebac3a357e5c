# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people type them: 2.4G, 25us, 1.5kHz."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable

from ...scenes.geography import Place

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,4}))?\s*(.*)")
_PLACE = re.compile(r"(\d+\.?\d*)°? *([NS]), *(\d+\.?\d*)°? *([EW])(?:,(.*))?", re.IGNORECASE)
_SMALL = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3}
_LARGE = {"k": 3, "m": 6, "g": 9}


def quantity(
    example: str, units: tuple[str, ...], prefixes: dict[str, int]
) -> Callable[[str], float]:
    """Letter case does not matter: a kind of quantity has only small prefixes or only large."""
    suffixes = {prefix + unit: power for prefix, power in prefixes.items() for unit in ("", *units)}
    suffixes |= dict.fromkeys(("", *units), 0)

    def parse(text: str) -> float:
        match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
        if match and match[3].lower() in suffixes:
            power = -3 if match[3] in ("mHz", "mm/s") else suffixes[match[3].lower()]
            value = float(f"{match[1]}e{int(match[2] or 0) + power}")
            if math.isfinite(value):
                return value
        raise ArgumentTypeError(f"'{text}' is not a finite number such as {example}")

    return parse


number = quantity("1e-4", (), {})
hertz = quantity("1.5kHz or 2.4G", ("hz", "s/s", "sps"), _LARGE)
seconds = quantity("25us or 25e-6", ("s",), _SMALL)
metres = quantity("200 or 9.5km", ("m",), {"k": 3})
_metres_a_second = quantity("49, 176km/h or 110mph", ("m/s",), _LARGE)
decibels = quantity("-5 or 10dB", ("db",), {})
_ppm = quantity("40 or 40ppm", ("ppm",), {})


def speed(text: str) -> float:
    if text.strip().endswith("m"):  # which would be read as mega
        raise ArgumentTypeError(f"'{text}' is no speed; end it with m/s, or with M for millions")
    for unit, factor in {
        "km/h": 1 / 3.6,
        "kmh": 1 / 3.6,
        "mph": 0.44704,
        "kn": 1852 / 3600,
    }.items():
        if text.strip().lower().endswith(unit):
            return factor * _metres_a_second(text.strip()[: -len(unit)])
    return _metres_a_second(text)


def drift(text: str) -> float:
    """Parts per million, as a delay rate."""
    return _ppm(text) / 1e6


def level(text: str) -> float:
    """Decibels, where inf and -inf switch something off."""
    return float(text) if text.lower() in ("inf", "+inf", "-inf") else decibels(text)


def whole(least: int, of: str = "") -> Callable[[str], int]:
    """`of` says what is counted, where a user might give a time."""
    count = quantity(f"512, a count of {of}" if of else "512", (), _LARGE)

    def parse(text: str) -> int:
        value = int(text) if text.isdecimal() and len(text) < 30 else count(text)
        if value != int(value) or value < least:
            raise ArgumentTypeError(f"'{text}' is not a whole number from {least} on")
        return int(value)

    return parse


def point(text: str) -> tuple[float, ...] | Place:
    if found := _PLACE.fullmatch(text.strip()):
        latitude, longitude = (
            float(found[i]) * (-1 if found[i + 1].upper() in "SW" else 1) for i in (1, 3)
        )
        return Place(latitude, longitude, metres(found[5]) if found[5] else None)
    if text.count(",") not in (1, 2):
        raise ArgumentTypeError(f"'{text}' is not X,Y or X,Y,Z, nor such as 48.87N,2.29E")
    return tuple(map(metres, text.split(",")))


def band(text: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise ArgumentTypeError(f"'{text}' is not LOW,HIGH, such as -200M,200M or 3G,5G")
    low, high = map(hertz, text.split(","))
    return low, high


def echo(text: str) -> tuple[float, float, complex]:
    if text.count(",") != 2:
        raise ArgumentTypeError(f"'{text}' is not DELAY,DOPPLER,GAIN_DB, such as 30us,200,-6")
    delay, doppler, gain = text.split(",")
    return seconds(delay), hertz(doppler), 10 ** (min(decibels(gain), 200) / 20)


def member(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ArgumentTypeError(f"'{text}' is not K/N with K from 1 to N, such as 2/5")
    return int(found[1]), int(found[2])
