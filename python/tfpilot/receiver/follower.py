# SPDX-License-Identifier: GPL-3.0-or-later
"""Block by block: search, lock, follow, zero."""

from typing import Any

from .. import _native
from ..core.common import ComplexArray, require_positive, wrapped
from ..core.configs import assign
from ..pilots.pilot import Pilot
from .acquisition import Acquirer, Drift
from .continuity import Continuity, Step, is_steady, strongest
from .settings import estimator_config, warn_of_ambiguity
from .zeroing import Zero

BENCH_DEFAULTS = {"max_doppler_hz": 100e3, "remove_dc": True, "clip_level": 0.99}
_SIDELOBE_DROP = 8  # a path this much weaker than before may be a sidelobe of one that left


class Follower:
    """Depends only on the blocks and on when it is zeroed, so a replay repeats a live run."""

    def __init__(self, pilot: Pilot, follow_doppler_hz: float = 1500.0, **settings: Any) -> None:
        require_positive("follow_doppler_hz", follow_doppler_hz)
        reach_hz = min(BENCH_DEFAULTS["max_doppler_hz"], pilot.samp_rate / 2)
        settings = {**BENCH_DEFAULTS, "max_doppler_hz": reach_hz, **settings}
        self._pilot = pilot
        self._acquirer = Acquirer(pilot, settings)
        self._ambiguity = self._acquirer.whole.ambiguity()
        warn_of_ambiguity(self._ambiguity, pilot)
        self._config = estimator_config(pilot, **settings)
        self._window_s = self._config.min_delay_s, self._config.max_delay_s
        assign(self._config, max_doppler_hz=min(follow_doppler_hz, self._config.max_doppler_hz))
        self._estimator = _native.Estimator(self._config)
        self.frames = self._config.frames
        self.reset()

    def reset(self) -> None:
        self._continuity = Continuity(self._pilot.samp_rate, self._pilot.frame_s)
        self._center_hz: float | None = None
        self._power = 0.0
        self._zero: Zero | None = None
        self._wanted_zero: float | None = None
        self._zero_lost = False

    def zero(self, cable_delay_s: float) -> None:
        """Takes the next steady path as the reference, which then reads this delay."""
        self._wanted_zero = cable_delay_s

    def _follow(self, block: ComplexArray, start: int, with_map: bool) -> tuple[Any, Any]:
        config, pilot = self._config, self._pilot
        config.doppler_center_hz = max(
            -pilot.samp_rate / 2, min(self._center_hz or 0, pilot.samp_rate / 2)
        )
        config.clock_drift = self._continuity.drift.rate
        low_s, high_s = self._window_s
        if self._zero:  # the window counts from the zero, and a whole frame is centred on it
            origin_s = self._origin_s(self._zero, (start + len(block) / 2) / pilot.samp_rate)
            low_s = origin_s + (low_s if high_s is not None else -pilot.frame_s / 2)
            high_s = None if high_s is None else origin_s + high_s
        config.min_delay_s, config.max_delay_s = low_s, high_s
        self._estimator.configure(config)
        return self._estimator.process(block, start, with_map)

    def _origin_s(self, zero: Zero, time_s: float) -> float:
        return (zero.delay_at(time_s) - zero.cable_delay_s) % self._pilot.frame_s

    def _find(self, block: ComplexArray, start: int, with_map: bool) -> tuple[Any, Any]:
        followed = None
        if self._center_hz is not None:
            followed = self._follow(block, start, with_map)
            if followed[0].detected and strongest(followed[0]).power > self._power / _SIDELOBE_DROP:
                return followed
        found = self._acquirer.search(block)
        if found is None:
            if followed and followed[0].detected:
                return followed
            searched = self._acquirer.whole.process(block, start, with_map)
            if not searched[0].detected:
                self._center_hz = None
                return searched
            found = searched[0].doppler_hz, Drift()
        self._center_hz = found[0]
        self._continuity.suggest(found[1])
        return self._follow(block, start, with_map)

    def _judge(self, result: Any, flags: int) -> bool:
        """Flags the estimate, and says whether it is sound enough to zero on."""
        continuity = self._continuity
        sound = result.detected and not flags & _native.GAP and is_steady(result)
        step = continuity.observe(result) if sound else Step.DOUBTFUL
        if not sound:
            continuity.skip(interrupted=not result.detected)
        if step == Step.SLIPPED:
            flags |= _native.GAP | _native.ZERO_LOST
        elif step == Step.DOUBTFUL and result.detected:
            if continuity.has_history or flags:
                flags |= _native.GAP
            else:  # the pilot is only arriving
                result.detected, result.paths = False, []
        self._zero_lost |= bool(flags & _native.ZERO_LOST)
        result.flags |= flags | (_native.AMBIGUOUS if self._ambiguity else 0)
        if self._zero and step != Step.NONE:
            self._zero.settling = False
        return step in (Step.NONE, Step.MOVED)

    def process(
        self, block: ComplexArray, start: int, flags: int, with_map: bool
    ) -> tuple[Any, Any]:
        """The estimate and, if asked for, the map. `flags` are the block assembler's."""
        result, power = self._find(block, start, with_map)
        if result.detected:
            self._center_hz = strongest(result).doppler_hz
        sound = self._judge(result, flags)
        if sound:
            self._power = strongest(result).power
        if sound and self._wanted_zero is not None:
            drift = self._continuity.drift
            self._zero = Zero(result, drift, self._wanted_zero, self._pilot.frame_s)
            self._wanted_zero, self._zero_lost = None, False
            if with_map:
                _, power = self._follow(block, start, with_map)
        elif sound and self._zero:
            self._zero.settle(result)
        result.flags |= _native.ZERO_LOST if self._zero_lost else 0
        return self._relative(result, power)

    def _relative(self, result: Any, power: Any) -> tuple[Any, Any]:
        """Counts from the zero. The follower keeps the absolute estimate, so this is a copy."""
        if not self._zero:
            return result, power
        origin_s, zero_hz = self._origin_s(self._zero, result.time_s), self._zero.doppler_hz
        frame_s = self._pilot.frame_s
        shifted = _native.Estimate(result)
        shifted.delay_s = wrapped(result.delay_s - origin_s, frame_s)
        shifted.doppler_hz = result.doppler_hz - zero_hz
        shifted.paths = [
            _native.FoundPath(
                wrapped(p.delay_s - origin_s, frame_s), p.doppler_hz - zero_hz, p.power
            )
            for p in result.paths
        ]
        if power is not None:
            power.delay_start_s -= origin_s
            power.doppler_start_hz -= zero_hz
        return shifted, power
