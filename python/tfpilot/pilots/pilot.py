# SPDX-License-Identifier: GPL-3.0-or-later
"""Zadoff-Chu pilots as time-frequency matrices, and as OFDM waveforms."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._native import MAX_FRAME_SAMPLES
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, require_count, require_positive, warn
from .sequences import WAVEFORMS

PILOT_NAMES = ("separable", "stacked", "stacked-transposed", "zc", "zc-row")
WAVEFORM_NAMES = tuple(WAVEFORMS)


class OfdmLayout(TypedDict, total=False):
    fft_len: int | None
    cyclic_prefix: int


class PilotShape(OfdmLayout, total=False):
    """Pilot's keyword arguments."""

    subcarriers: int
    symbols: int
    roots: Sequence[int] | None
    length: int | None


def _require_odd(length: int) -> None:
    require_count("a Zadoff-Chu length", length, 2, MAX_FRAME_SAMPLES)
    if length % 2 == 0:
        raise ValueError(
            f"length {length} is even, and the 2-D pilots take odd ones; "
            f"choose {length + 1}, or better a prime"
        )


def zadoff_chu(length: int, root: int = 1) -> ComplexArray:
    """Unit-modulus sequence exp(-jπ·root·n(n+1)/length), with n² if the length is even.

    The root must be coprime to the length.
    """
    require_count("a Zadoff-Chu length", length, 2, MAX_FRAME_SAMPLES)
    require_count("a root", root, -(2**62), 2**62)
    if (factor := math.gcd(root, length)) != 1:
        raise ValueError(
            f"root {root} shares the factor {factor} with length {length}; choose a root from "
            f"1 to {length - 1} that shares none"
        )
    n = np.arange(length, dtype=np.int64)
    turn = 2 * length  # the phase is reduced in integers, where nothing is lost
    return np.exp(-2j * np.pi * (n * (n + length % 2) % turn * (root % turn) % turn) / turn)


def coprime_roots(length: int, count: int) -> list[int]:
    """The first `count` roots of this length, or all if there are fewer."""
    return list(itertools.islice((r for r in range(1, length) if math.gcd(r, length) == 1), count))


def ofdm_modulate(matrix: ArrayLike, fft_len: int, cyclic_prefix: int = 0) -> ComplexArray:
    """Makes an OFDM symbol of each column, with row m on subcarrier m - M//2 and equal energy."""
    cells = np.asarray(matrix)
    rows, columns = cells.shape
    _checked_fft_len(rows, columns, fft_len, cyclic_prefix)
    bins = np.zeros((columns, fft_len), complex)
    bins[:, (np.arange(rows) - rows // 2) % fft_len] = cells.T
    symbols = np.fft.ifft(bins, norm="ortho")
    return np.hstack([symbols[:, fft_len - cyclic_prefix :], symbols]).ravel()


def _default_roots(name: str, subcarriers: int, symbols: int) -> list[int]:
    if name == "separable":
        return [1, 1]
    if name in ("zc", "zc-row", *WAVEFORMS):
        return [1]
    count, length = (subcarriers, symbols) if name == "stacked" else (symbols, subcarriers)
    _require_odd(length)
    roots = coprime_roots(length, count)
    if len(roots) < count:
        warn(
            f"length {length} has only {len(roots)} Zadoff-Chu roots for the {count} sequences "
            f"of the {name} pilot, so roots repeat"
        )
    return list(itertools.islice(itertools.cycle(roots), count))


def _named_matrix(name: str, subcarriers: int, symbols: int, roots: Sequence[int]) -> ComplexArray:
    needed = {"separable": 2, "stacked": subcarriers, "stacked-transposed": symbols}.get(name, 1)
    if len(roots) != needed:
        raise ValueError(f"{len(roots)} roots were given, but this {name} pilot takes {needed}")
    if name in WAVEFORMS:
        return np.asarray(WAVEFORMS[name][0](symbols, roots[0]), complex)[None]
    if name not in ("zc", "zc-row"):
        lengths = {"stacked": [symbols], "stacked-transposed": [subcarriers]}
        for length in lengths.get(name, [subcarriers, symbols]):
            _require_odd(length)
    if name == "separable":
        return np.outer(zadoff_chu(subcarriers, roots[0]), zadoff_chu(symbols, roots[1]))
    transposed = name == "stacked-transposed"
    distinct, places = np.unique(roots, return_inverse=True)
    length = subcarriers if transposed else symbols
    stack = np.array([zadoff_chu(length, root) for root in distinct.tolist()])[places]
    return stack.T if transposed else stack


def _checked_fft_len(rows: int, columns: int, fft_len: int | None, cyclic_prefix: int) -> int:
    if fft_len is None:
        fft_len = 1 if rows == 1 else 1 << math.ceil(math.log2(rows / 0.8))
    require_count(f"fft_len, for {rows} subcarriers,", fft_len, rows, MAX_FRAME_SAMPLES)
    require_count("cyclic_prefix", cyclic_prefix, 0, fft_len)
    require_count("the frame's length", (fft_len + cyclic_prefix) * columns, 1, MAX_FRAME_SAMPLES)
    return fft_len


def _unit_energy(values: ArrayLike) -> ComplexArray:
    given = np.asarray(values)
    if given.ndim not in (1, 2) or given.dtype.kind not in "iufc":
        raise ValueError(
            f"a pilot is a name, a waveform or a matrix, not {given.dtype} of shape {given.shape}"
        )
    require_count("the pilot's size", given.size, 1, MAX_FRAME_SAMPLES)
    if not np.isfinite(given).all():
        raise ValueError("the pilot holds values that are not finite")
    if not given.any():
        raise ValueError("the pilot is all zeros")
    scaled = given.astype(complex)
    scaled /= np.abs(scaled).max()  # or the squares might overflow
    return scaled / np.linalg.norm(scaled)


class Pilot:
    """A pilot and its sample rate, shared by a source and an estimator.

    Args:
        kind: one of PILOT_NAMES or WAVEFORM_NAMES, a matrix [frequency, time], or a waveform.
        samp_rate: samples a second.
        subcarriers, symbols: M and N of a named pilot.
        roots: (r_f, r_t) for "separable", one for each sequence of a stacked pilot, or one.
        fft_len: by default the least power of two that the subcarriers fill to at most 80%.
        cyclic_prefix: in samples.
        length: the length of a named waveform, or of "zc" and "zc-row", which are single rows of
            M·N cells by default.
        period: the samples from one pilot's start to the next, if data or silence lies between.
            By default the pilot repeats without pause.

    Attributes:
        matrix: X with unit energy; a custom waveform is one row.
        waveform: the pilot alone, with unit mean power, complex64.
        period: the samples in a frame, which is the pilot and what follows it.
        period_s: the true period of a resampled reference, which a frame holds once or several
            times to the nearest sample. None for any other pilot.
        is_analytic: the waveform was real, and has lost its negative frequencies.

    >>> Pilot("stacked-transposed", samp_rate=5e6).frame_s
    0.0001088
    """

    def __init__(
        self,
        kind: str | ArrayLike = "separable",
        samp_rate: float = DEFAULT_SAMP_RATE,
        *,
        subcarriers: int = 23,
        symbols: int = 17,
        roots: Sequence[int] | None = None,
        fft_len: int | None = None,
        cyclic_prefix: int = 0,
        length: int | None = None,
        period: int | None = None,
    ) -> None:
        require_positive("samp_rate", samp_rate)
        self.samp_rate = float(samp_rate)
        self.name = "custom"
        self.period_s: float | None = None
        self.is_analytic = False
        self.roots: tuple[int, ...] = ()
        if isinstance(kind, str):
            if kind not in (names := PILOT_NAMES + WAVEFORM_NAMES):
                raise ValueError(f"there is no pilot '{kind}'; choose {', '.join(names)}")
            require_count("subcarriers", subcarriers, 1, MAX_FRAME_SAMPLES)
            require_count("symbols", symbols, 1, MAX_FRAME_SAMPLES)
            if kind in ("zc", "zc-row"):
                subcarriers, symbols = 1, subcarriers * symbols if length is None else length
            elif kind in WAVEFORMS:
                subcarriers, symbols = 1, WAVEFORMS[kind][1] if length is None else length
            require_count("the pilot's size", subcarriers * symbols, 1, MAX_FRAME_SAMPLES)
            _checked_fft_len(subcarriers, symbols, fft_len, cyclic_prefix)
            self.name = kind
            self.roots = tuple(
                _default_roots(kind, subcarriers, symbols) if roots is None else roots
            )
            kind = _named_matrix(kind, subcarriers, symbols, self.roots)
        self.matrix = np.atleast_2d(_unit_energy(kind))

        rows, columns = self.matrix.shape
        self.fft_len = _checked_fft_len(rows, columns, fft_len, cyclic_prefix)
        self.cyclic_prefix = cyclic_prefix
        frame = ofdm_modulate(self.matrix, self.fft_len, cyclic_prefix)
        self.waveform = (frame / np.sqrt(np.mean(np.abs(frame) ** 2))).astype(np.complex64)
        self.period = self._checked_period(period)

    def _checked_period(self, period: int | None) -> int:
        if period is None:
            return len(self.waveform)
        name = f"period, for a pilot of {len(self.waveform)} samples,"
        require_count(name, period, len(self.waveform), MAX_FRAME_SAMPLES)
        return int(period)

    def with_period(self, period: int | None) -> "Pilot":
        """The same pilot at another period, or with None at its own length."""
        pilot = copy.copy(self)
        pilot.period = self._checked_period(period)
        if pilot.period != self.period:
            pilot.period_s = None
        return pilot

    @property
    def data_samples(self) -> int:
        """The number of samples between the end of one pilot and the start of the next."""
        return self.period - len(self.waveform)

    @property
    def frame(self) -> ComplexArray:
        """One period: the waveform, and then zeros in the place of the data."""
        return np.pad(self.waveform, (0, self.data_samples))

    @property
    def frame_s(self) -> float:
        """The frame's duration, which is also the delay at which estimates wrap."""
        return self.period / self.samp_rate

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        every = f" in every {self.period}" if self.data_samples else ""
        return f"<{self.name} pilot {rows}×{columns}, {len(self.waveform)} samples{every}>"


def require_pilot(pilot: object) -> None:
    if not hasattr(pilot, "waveform"):
        raise TypeError(f"pilot is {pilot!r:.60}; make one with Pilot(name) or Pilot(waveform)")
