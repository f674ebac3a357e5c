# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a node's own pilot and its peer's in one interval, and reads which frames they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev

from .. import _native
from ..core.common import ComplexArray, FloatArray, wrapped
from ..core.levels import levelled
from ..core.messages import from_message
from ..core.records import Estimate, known
from ..receiver.separating import slow_changes
from ..receiver.settings import estimator_config
from ..receiver.stations import member_settings
from ..results.flags import harmful_flags
from .frame_markers import MarkedPilot, turned

LEAST_FRAMES = 128
_OWN_DOPPLER_CELLS = 12  # one reference feeds both synthesizers, but each rounds its frequency
_REACH_HZ, _REACH = 110e3, 50e-6  # the latter of the carrier
_FRAMES_PER_TEMPLATE = 8
_OWN_SHARE = 0.3  # of the interval's power; a weaker leak may be only the peer's sidelobe
_OVERLAP_NODES = 12  # the markers change smoothly along a frame


@dataclass(frozen=True)
class Arrival:
    """A pilot's estimate, and the time on its sender's clock at the middle of the interval."""

    estimate: Estimate
    sent_s: float


class _Signal:
    """One of the two pilots in one interval: its markers, its Doppler and its part of the sum."""

    def __init__(
        self, marked: MarkedPilot, found: Estimate, rows: ComplexArray, offset_hz: float
    ) -> None:
        frames, length = rows.shape
        self._marked, frame_s = marked, marked.pilot.frame_s
        self._delay, drift = known(found["delay_s"]) / frame_s, found["clock_drift"] or 0
        numbers = np.arange(frames)
        delays = self._delay + drift * (numbers + 0.5 - frames / 2)
        cycles = (known(found["doppler_hz"]) + offset_hz) * frame_s
        down = turned(2 * np.pi * (cycles * numbers % 1))
        across = turned(2 * np.pi * (cycles * np.arange(length) / length % 1))
        gains = self._gains(rows, delays, across) * down.conj()
        self._first = marked.first_number(gains, numbers + 0.5 - delays)
        self.markers = marked.markers(self._first + numbers - delays)
        self.turn = self.markers * down[:, None]
        self.back = self.turn.conj()
        # A drifting delay is a Doppler that differs from one side of the band to the other.
        self.basis = slow_changes(frames, 3 + round(abs(drift) * frames * length), frames // 8)

    def _gains(self, rows: ComplexArray, delays: FloatArray, across: ComplexArray) -> ComplexArray:
        frame, step = self._marked.pilot.waveform, _FRAMES_PER_TEMPLATE
        lines = np.fft.fftfreq(len(frame), 1 / len(frame))
        middles = delays[::step] + np.diff(delays[:2]) * step / 2
        ramps = turned(-2 * np.pi * np.outer(middles, lines))
        templates = (np.fft.ifft(np.fft.fft(frame) * ramps) * across).conj().astype(np.complex64)
        return np.concatenate(
            [rows[i * step : (i + 1) * step] @ each for i, each in enumerate(templates)]
        )

    def weights(self, rows: ComplexArray) -> ComplexArray:
        """Projects onto all that changes slowly under these markers, through any channel."""
        return self.basis.conj().T @ (rows * self.back)

    def samples(self, weights: ComplexArray) -> ComplexArray:
        samples = self.basis @ weights.astype(np.complex64)
        samples *= self.turn
        return samples

    def share(self, rows: ComplexArray) -> ComplexArray:
        return self.samples(self.weights(rows))

    def sent_s(self, estimate: Estimate) -> float:
        frame_s = self._marked.pilot.frame_s
        delay = self._delay + (known(estimate["delay_s"]) / frame_s - self._delay + 0.5) % 1 - 0.5
        return (self._first + len(self.markers) / 2 - delay) * frame_s


class _PilotReceiver:
    """Two receivers: one finds a pilot with its markers on, and one measures it without them."""

    def __init__(self, marked: MarkedPilot, settings: Mapping[str, object]) -> None:
        self._marked = marked
        self.config = estimator_config(marked.pilot, member_settings(marked.pilot, settings))
        self.config.offset_hz += marked.shift_hz
        self._receiver = _native.Receiver(self.config)
        acquiring = {
            **settings,
            "detector": "peak",
            "calibration": None,
            "offset_hz": self.config.offset_hz,
        }
        self._acquisition = _native.Receiver(estimator_config(marked.pilot, acquiring))
        self.power = 0.0

    def find(self, rows: ComplexArray, time_s: float) -> _Signal | None:
        found = from_message(self._acquisition.run(rows, _native.BlockPlace(time_s)))
        self.power = 10 ** (found["paths"][0]["power_db"] / 10) if found["detected"] else 0
        return _Signal(self._marked, found, rows, self.config.offset_hz) if self.power else None

    def measure(self, signal: _Signal, rows: ComplexArray, time_s: float) -> Estimate:
        unmarked = rows * signal.markers.conj()
        return from_message(self._receiver.run(unmarked, _native.BlockPlace(time_s)))


def _parted(rows: ComplexArray, own: _Signal, peer: _Signal) -> tuple[ComplexArray, ComplexArray]:
    """The samples without the peer's pilot, and without the own, by one fit of both.

    Free carriers can put the two on the same lines, and then only the markers tell them apart.
    """
    columns = np.linspace(-1, 1, rows.shape[1])
    picked = np.searchsorted(columns, chebyshev.chebpts1(_OVERLAP_NODES))
    beats = (own.back[:, picked] * peer.turn[:, picked]).T
    overlaps = (beats[:, None] * own.basis.conj().T).reshape(-1, len(rows)) @ peer.basis
    overlaps = overlaps.reshape(len(picked), -1, overlaps.shape[1])
    degree = len(picked) - 1
    curves = chebyshev.chebfit(columns[picked], np.reshape(overlaps, (len(picked), -1)), degree)
    overlap = (chebyshev.chebvander(columns, degree) @ curves).reshape(-1, *overlaps[0].shape)
    adjoint = overlap.conj().swapaxes(1, 2)
    ours, theirs = (signal.weights(rows).T[..., None] for signal in (own, peer))
    ours = np.linalg.solve(np.eye(overlap.shape[1]) - overlap @ adjoint, ours - overlap @ theirs)
    without_peer = rows - peer.samples((theirs - adjoint @ ours)[..., 0].T)
    # A strong leak's phase noise matters too, so its gain is followed from frame to frame.
    shape = own.basis[len(rows) // 2] @ ours[..., 0].T
    shape = (shape / (np.linalg.norm(shape) or 1)).astype(np.complex64)
    gains = (without_peer * own.back) @ shape.conj()
    gains -= own.basis @ (own.basis.conj().T @ gains)
    shapes = np.vstack([ours[..., 0].T.astype(np.complex64), shape])
    leak = np.column_stack([own.basis, gains]) @ shapes
    leak *= own.turn
    return without_peer, np.subtract(rows, leak, out=leak)


class NodeReceiver:
    """A node's receiver. It takes the estimator's settings, which apply to the peer's pilot."""

    def __init__(self, node: str, samp_rate: float, settings: Mapping[str, object]) -> None:
        self.marked = MarkedPilot(node, samp_rate)
        carrier_hz = cast(float | None, settings.get("carrier_hz"))
        reach_hz = max(_REACH_HZ, _REACH * float(carrier_hz or 0))
        wide = {"max_doppler_hz": min(reach_hz, samp_rate / 4), "follow_doppler_hz": 1500.0}
        self._peer = _PilotReceiver(
            MarkedPilot(self.marked.peer, samp_rate), {**wide, **settings, "clip_level": 0}
        )
        self.config, self._clip_level = self._peer.config, settings.get("clip_level") or np.inf
        if self.config.frames < LEAST_FRAMES:
            raise ValueError(
                f"frames is {self.config.frames}; reading the frame markers takes {LEAST_FRAMES}"
            )
        self.block_s = self.config.frames * self.marked.pilot.frame_s
        kept = {key: settings[key] for key in ("frames", "offset_hz", "pfa") if key in settings}
        narrow = {"max_doppler_hz": _OWN_DOPPLER_CELLS / self.block_s, "max_clock_drift": 0}
        self._own = _PilotReceiver(self.marked, {**kept, **narrow, "detector": "peak"})
        # Without a tuning offset the mean is one of the leak's lines, and stronger than the peer.
        from_dc_hz = wrapped(self._own.config.offset_hz, 1 / self.marked.pilot.frame_s)
        self._removes_dc = abs(from_dc_hz) > narrow["max_doppler_hz"]

    def _find(self, rows: ComplexArray, time_s: float) -> tuple[_Signal | None, _Signal | None]:
        """Finds the stronger pilot first, subtracts it, and then finds the other."""
        own = self._own.find(rows, time_s)
        if self._own.power < _OWN_SHARE * np.vdot(rows, rows).real / rows.size:
            peer = self._peer.find(rows, time_s)
            if peer and self._peer.power > self._own.power:
                return self._own.find(rows - peer.share(rows), time_s), peer
        return own, own and self._peer.find(rows - own.share(rows), time_s)

    def receive(
        self, samples: ComplexArray, place: _native.BlockPlace
    ) -> tuple[Arrival, Arrival] | str:
        """The arrivals of the node's own pilot and the peer's, or the reason for having none."""
        rows = samples.reshape(self.config.frames, -1)
        if place.has_gap:
            return "gap"
        if not (peak := np.abs(rows.view(np.float32)).max()) < self._clip_level:
            return "clipped" if np.isfinite(peak) else "non_finite"
        rows, _ = levelled(rows)  # a range holds no power that the gain would change
        rows = rows - rows.mean() if self._removes_dc else rows
        own, peer = self._find(rows, place.centre_s)
        if own is None or peer is None:
            return "peer_not_heard" if own else "self_not_heard"
        heard = []
        for receiver, signal, alone in zip(
            (self._own, self._peer), (own, peer), _parted(rows, own, peer), strict=True
        ):
            estimate = receiver.measure(signal, alone, place.centre_s)
            if not estimate["detected"]:
                return "self_not_heard" if signal is own else "peer_not_heard"
            if "gap" in estimate["flags"]:
                return "gap"
            estimate["flags"] = [flag for flag in harmful_flags(estimate) if flag != "zero_lost"]
            heard.append(Arrival(estimate, signal.sent_s(estimate)))
        return heard[0], heard[1]
