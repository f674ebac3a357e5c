# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers in units that suit their size."""


def time_unit(size_s: float) -> tuple[str, float]:
    """The name of the unit that suits this time, and the factor from seconds."""
    units = ("s", 1.0), ("ms", 1e3), ("µs", 1e6)
    return next((unit for unit in units if abs(size_s) * unit[1] >= 1), ("ns", 1e9))


def fixed(value: float, decimals: int, sign: str = "") -> str:
    """Formats with so many decimals, and never as -0."""
    return f"{round(value, decimals) + 0.0:{sign}.{decimals}f}"


def frequency_unit(size_hz: float) -> tuple[str, float]:
    return next(
        (u for u in (("MHz", 1e-6), ("kHz", 1e-3)) if abs(size_hz) * u[1] >= 1), ("Hz", 1.0)
    )


def with_unit(value: float, key: str) -> str:
    """Formats to three figures, in the kind of unit that ends the key: _db, _s or _hz."""
    if key.endswith("_db"):
        return f"{fixed(value, 1)} dB"
    unit, scale = (time_unit if key.endswith("_s") else frequency_unit)(value)
    size = abs(value * scale)
    return f"{fixed(value * scale, 2 - (size >= 10) - (size >= 100))} {unit}"
