# SPDX-License-Identifier: GPL-3.0-or-later
"""The one loop that brings a stream's samples and events to whatever estimates from them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from ..core.common import ComplexArray, warn
from ..core.streams import Event, Item, Stream, items_of

Result = TypeVar("Result")
Progress = Callable[[int], object]
"""Is told the length of each array of samples that has been dealt with."""


class Consumer(Generic[Result]):
    """Turns one stream into results. It may be lazy, so iterate over what each call returns."""

    def write(self, samples: ComplexArray) -> Iterable[Result]:
        raise NotImplementedError

    def take(self, event: Event) -> Iterable[Result]:
        raise NotImplementedError

    def finish(self) -> Iterable[Result]:
        """The stream has ended."""
        return ()


def pass_on(warning: str) -> None:
    """Issues a C++ kernel's warning, which is an empty text if there is none."""
    if warning:
        warn(warning)


def feed(
    consumer: Consumer[Result], items: Iterable[Item], progress: Progress = lambda _: None
) -> Iterator[Result]:
    """Gives the consumer a part of a stream, and yields its results."""
    for item in items:
        if isinstance(item, np.ndarray):
            yield from consumer.write(item)
            progress(len(item))
        else:
            yield from consumer.take(item)


def drive(
    consumer: Consumer[Result], stream: Stream, progress: Progress = lambda _: None
) -> Iterator[Result]:
    """Gives the consumer a whole stream, ends it, and yields all its results."""
    yield from feed(consumer, items_of(stream), progress)
    yield from consumer.finish()
