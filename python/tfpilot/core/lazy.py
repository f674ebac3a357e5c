# SPDX-License-Identifier: GPL-3.0-or-later
"""Modules that load when they are first used, since SciPy's take most of a second."""

import importlib
from typing import TYPE_CHECKING


class _Lazy:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> object:
        return getattr(importlib.import_module(self._name), member)


if TYPE_CHECKING:
    from scipy import fft, ndimage, optimize, special
    from scipy.linalg import blas
else:
    blas = _Lazy("scipy.linalg.blas")
    fft, ndimage = _Lazy("scipy.fft"), _Lazy("scipy.ndimage")
    optimize, special = _Lazy("scipy.optimize"), _Lazy("scipy.special")

__all__ = ["blas", "fft", "ndimage", "optimize", "special"]
