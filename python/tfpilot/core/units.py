# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers in units that suit their size."""


def time_unit(size_s: float) -> tuple[str, float]:
    """The name, and the factor from seconds."""
    units = ("s", 1.0), ("ms", 1e3), ("µs", 1e6)
    return next((unit for unit in units if abs(size_s) * unit[1] >= 1), ("ns", 1e9))


def fixed(value: float, decimals: int, sign: str = "") -> str:
    """Never with a minus before a zero."""
    return f"{round(value, decimals) + 0.0:{sign}.{decimals}f}"
