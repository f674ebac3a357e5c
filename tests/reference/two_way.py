# SPDX-License-Identifier: GPL-3.0-or-later
"""What two free-running radios hear of each other, from their clocks. Units: seconds."""

import numpy as np
from scipy import integrate

from .iq import noise

C = 299_792_458.0
PERIODS = 5, 7, 9, 11, 13, 16
TURNS = {"a": (1, 1, 1, 1, 1, 1), "b": (2, 2, 4, 4, 3, 5)}
SHIFTS = {"a": 0, "b": 0.25}
TIMES = np.arange(-1, 30, 1e-3)
_FINE, _STEP = 128, 8


class Node:
    """One oscillator drives its converters and its carrier. It wanders by so much per √s."""

    def __init__(self, name, frame, random, drift, wander=1e-9, apart_s=0.25):
        self.name, self.period = name, len(frame)
        self.drifts = drift + wander * np.cumsum(random.normal(size=len(TIMES))) * 1e-3**0.5
        self.ahead = integrate.cumulative_trapezoid(self.drifts, TIMES, initial=0)
        self.hears_from = 0.05 + random.uniform(0, apart_s)
        self.underflows = []  # when, by its own clock, and for how long
        self.sends_from = self.hears_from + random.uniform(0, 0.05)
        lines = np.zeros(_FINE * self.period, complex)
        lines[np.fft.fftfreq(self.period, 1 / self.period).astype(int)] = np.fft.fft(frame)
        self._fine = np.append(fine := _FINE * np.fft.ifft(lines), fine[0])

    def ahead_at(self, true_s):
        return np.interp(true_s, TIMES, self.ahead)

    def true_time(self, sample_s):
        local_s = self.hears_from + sample_s
        return local_s - self.ahead_at(local_s - self.ahead_at(local_s))

    def sending_s(self, local_s):
        late_s = sum(gap_s * (local_s > at_s) for at_s, gap_s in self.underflows)
        return local_s - self.sends_from - late_s

    def sent(self, frames, cycles, count):
        """At these times, with the carrier at this phase; both are given at every few samples."""
        turns = zip(TURNS[self.name], PERIODS, strict=True)
        marks = 0.33 * sum(np.sin(2 * np.pi * k * frames / period) for k, period in turns)
        cycles = cycles + SHIFTS[self.name] * frames + marks / (2 * np.pi)
        frames, cycles = (
            (x[:-1, None] + np.diff(x)[:, None] * np.arange(_STEP) / _STEP).ravel()[:count]
            for x in (frames, cycles)
        )
        at = (frames - np.floor(frames)) * (len(self._fine) - 1)
        before = at.astype(int)
        pilot = self._fine[before] + np.diff(self._fine)[before] * (at - before)
        angles = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
        return np.where(frames >= 0, pilot * (np.cos(angles) + 1j * np.sin(angles)), 0)


class Pair:
    def __init__(self, frames, seed, rate=2.5e6, carrier_hz=2.4e9, drifts=None, **others):
        self.random = random = np.random.default_rng(seed)
        drifts = random.uniform(-20e-6, 20e-6, 2) if drifts is None else drifts
        of_nodes = {key: others[key] for key in ("wander", "apart_s") if key in others}
        self.nodes = {
            name: Node(name, frame, random, drift, **of_nodes)
            for name, frame, drift in zip("ab", frames, drifts, strict=True)
        }
        self.rate, self.carrier_hz = rate, carrier_hz
        self.distance = others.get("distance", random.uniform(200, 2000))
        self.speed = others.get("speed", random.uniform(-30, 30))
        self.snr_db, self.leak_db = others.get("snr_db", 10), others.get("leak_db", 40)
        self.cables = others.get("cables", 0)
        self.gains = {"a": 1, "b": 1}

    def heard(self, name, first, count):
        """Samples of this node's receiver."""
        own, peer = (self.nodes[each] for each in (name, "ab"[name == "a"]))
        sample_s = (first + np.arange(0, count + _STEP, _STEP)) / self.rate
        now_s, frame_s = own.true_time(sample_s), own.period / self.rate
        flight_s = (self.distance + self.speed * now_s) / C + self.cables
        lead_s = peer.ahead_at(now_s - flight_s) - flight_s - own.ahead_at(now_s)
        local_s = own.hears_from + sample_s
        leak = own.sent(own.sending_s(local_s) / frame_s, 0.3, count)
        frames = peer.sending_s(local_s + lead_s) / frame_s
        far = peer.sent(frames, self.carrier_hz * lead_s, count)
        total = self.gains[name] * 10 ** (self.leak_db / 20) * leak + self.gains[peer.name] * far
        return (total + noise(self.random, count, 10 ** (-self.snr_db / 10))).astype(np.complex64)

    def truth(self, sample_s, name="a"):
        """Range, velocity, and the peer's offset and drift, at a time of this node's samples."""
        own, peer = (self.nodes[each] for each in (name, "ab"[name == "a"]))
        now_s = own.true_time(sample_s)
        clocks = [node.ahead_at(now_s) - node.sends_from for node in (own, peer)]
        rates = [1 + np.interp(now_s, TIMES, node.drifts) for node in (own, peer)]
        range_m = self.distance + self.speed * now_s
        return range_m, self.speed, clocks[1] - clocks[0], rates[1] / rates[0] - 1
