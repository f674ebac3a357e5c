# SPDX-License-Identifier: GPL-3.0-or-later
"""What all studies share."""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..core.common import FloatArray, require_count
from .tables import Row

_MAX_TRIALS = 10**6
_TASK_TRIALS = 5
_RESAMPLINGS = 400


@dataclasses.dataclass(kw_only=True)
class Study(ABC):
    """A study's fields are its settings. A trial's result depends only on them and on its number.

    Its class says which files it writes, by their stems.

    Attributes:
        prefix: goes before the names of its settings and unfinished trials, so that several
            studies can share a folder.
        tables: the study is finished once these are there. The last is written last.
        figures: each is drawn from the table of the same name.
        further_files: others that belong to it, with their endings.
    """

    trials: int = 500
    seed: int = 0

    domain: ClassVar[str]
    prefix: ClassVar[str] = ""
    tables: ClassVar[tuple[str, ...]]
    figures: ClassVar[tuple[str, ...]] = ()
    further_files: ClassVar[tuple[str, ...]] = ()
    unit: ClassVar[str] = "trial"

    def __post_init__(self) -> None:
        require_count("trials", self.trials, 1, _MAX_TRIALS)
        require_count("seed", self.seed, 0, 2**64 - 1)

    def settings(self) -> dict[str, object]:
        """The settings as JSON can hold them. A study resumes only if the stored ones match."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"domain": self.domain, **fields}

    def caption(self) -> str:
        """What a figure has to say of the settings."""
        return ""

    def tasks(self) -> list[range]:
        """The runs of trials that are computed and stored together."""
        total = self.trials
        return [range(at, min(at + _TASK_TRIALS, total)) for at in range(0, total, _TASK_TRIALS)]

    @abstractmethod
    def run(self, trials: range) -> FloatArray:
        """One result for each trial, along the first axis."""

    @abstractmethod
    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        """The tables of all trials' results, by their stems."""

    def companions(self) -> list["Study"]:
        """Further studies that it needs in its folder."""
        return []

    def derived_tables(self, folder: Path) -> Iterator[tuple[str, list[Row]]]:
        """The tables that need no trials of their own. They may read the folder's finished ones."""
        yield from ()


def numbers(name: str, values: Sequence[float]) -> list[float]:
    if not (found := np.ravel(values).astype(float).tolist()):
        raise ValueError(f"{name} is empty; give at least one value")
    return found


def bootstrap_interval(
    statistic: Callable[[FloatArray], FloatArray], samples: FloatArray, seed: int
) -> FloatArray:
    """The two ends of the 95% interval, from resampling along the first axis."""
    random, count = np.random.default_rng(seed), len(samples)
    values = [statistic(samples[random.integers(count, size=count)]) for _ in range(_RESAMPLINGS)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # where no trial has a value
        return np.nanpercentile(values, [2.5, 97.5], axis=0)


def root_mean_square(values: FloatArray) -> FloatArray:
    """Along the first axis, of the values that are not NaN."""
    return np.sqrt(np.ma.masked_invalid(values**2).mean(axis=0).filled(np.nan))
