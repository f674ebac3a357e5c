# SPDX-License-Identifier: GPL-3.0-or-later
"""The consumers of a repeated pilot, which give one result for each integration interval."""

from collections.abc import Callable, Iterable, Iterator

from .. import _native
from ..core.common import ComplexArray, warn
from ..core.foreign import Pmt
from ..core.streams import Event
from ..pilots.pilot import Pilot
from .driver import Consumer, Result, pass_on
from .settings import warn_of_ambiguity


class IntervalReceiver(Consumer[Pmt]):
    """Gives the receiver's estimates, as messages.

    Args:
        refuse: is called with the number of samples if the stream ends before the first estimate.
            It may raise an error, in place of the usual warning.

    Attributes:
        kernel: the C++ receiver, which holds the map and the samples of the latest estimate.
    """

    def __init__(
        self,
        config: _native.estimator_config,
        pilot: Pilot,
        refuse: Callable[[int], None] = lambda _: None,
    ) -> None:
        self.kernel, self._received, self._refuse = _native.Receiver(config), 0, refuse
        warn_of_ambiguity(self.kernel.ambiguity(), pilot)

    def write(self, samples: ComplexArray) -> Iterator[Pmt]:
        self._received += len(samples)
        while len(samples):
            samples = samples[self._push(samples) :]
            if self.kernel.full():
                estimate = self._pull()
                pass_on(self.kernel.warning)
                yield estimate

    def _push(self, samples: ComplexArray) -> int:
        return self.kernel.push(samples)

    def _pull(self) -> Pmt:
        return self.kernel.pull()

    def take(self, event: Event) -> Iterable[Pmt]:
        pass_on(self.kernel.take(event))
        return ()

    def finish(self) -> Iterable[Pmt]:
        if shortfall := self.kernel.shortfall():
            self._refuse(self._received)
            warn(shortfall)
        return ()


class IntervalCutter(Consumer[Result]):
    """Cuts a stream into integration intervals, for subclasses that run their own receivers.

    Attributes:
        config: a receiver's configuration, which sets the length of an interval.
    """

    def __init__(self, config: _native.estimator_config) -> None:
        self.config, self._assembler = config, _native.BlockAssembler(config)

    def process(self, samples: ComplexArray, place: _native.BlockPlace) -> Result:
        raise NotImplementedError

    def _changed(self, change: _native.Change, timeline: _native.Timeline) -> None:
        """Is called after each event, with what the event changed."""

    def write(self, samples: ComplexArray) -> Iterator[Result]:
        while len(samples):
            samples = samples[self._assembler.push(samples) :]
            if self._assembler.full():
                yield self.process(*self._assembler.pull())

    def take(self, event: Event) -> Iterable[Result]:
        change = self._assembler.take(event)
        pass_on(change.warning)
        self._changed(change, self._assembler.stream())
        return ()

    def finish(self) -> Iterable[Result]:
        pass_on(self._assembler.shortfall())
        return ()
