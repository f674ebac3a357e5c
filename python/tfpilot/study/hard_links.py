# SPDX-License-Identifier: GPL-3.0-or-later
"""Links that break the model of separate paths in white noise."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..core.common import ComplexArray
from ..pilots.pilot import Pilot
from ..pilots.quality import pilot_report
from ..scenes.channel import Echo, propagate
from ..scenes.street import street_paths

NOISE_POWER = 0.1
DELAYS_S = 14e-6, 38e-6  # the least and the greatest on the paper's lap


class Draw:
    """One trial's first path, which has power 1, and the samples that each case makes of it.

    Delays are exact here, which the channel block's interpolator is not at the band's edge.
    """

    def __init__(self, pilot: Pilot, frames: int, random: np.random.Generator) -> None:
        self.pilot, self.frames, self.random = pilot, frames, random
        self.cell_s = pilot_report(pilot, frames, 0)["delay_resolution_s"]
        self.delay_s, self.doppler_hz = random.uniform(*DELAYS_S), random.uniform(-800, 800)
        count = frames * len(pilot.waveform)
        self.times_s = (np.arange(count) - count / 2) / pilot.samp_rate

    def gain(self, low_db: float, high_db: float) -> complex:
        size = 10 ** (self.random.uniform(low_db, high_db) / 20)
        return complex(size * np.exp(2j * np.pi * self.random.random()))

    def noise(self, power: float = NOISE_POWER) -> ComplexArray:
        parts = self.random.standard_normal(2 * len(self.times_s), np.float32)
        return parts.view(np.complex64) * (power / 2) ** 0.5

    def paths(self, others: Iterable[Echo] = (), frame: ComplexArray | None = None) -> ComplexArray:
        """The first path and others, whose delays, Dopplers and gains count from its."""
        frame = self.pilot.waveform if frame is None else frame
        delays_s, dopplers_hz, gains = map(np.array, zip(Echo(0, 0, 1), *others, strict=True))
        lines_hz = np.fft.fftfreq(len(frame), 1 / self.pilot.samp_rate)
        turning = 2j * np.pi * (self.doppler_hz + dopplers_hz)
        shapes = np.fft.ifft(
            np.fft.fft(frame) * np.exp(-2j * np.pi * np.outer(self.delay_s + delays_s, lines_hz))
        ) * np.exp(np.outer(turning, np.arange(len(frame)) / self.pilot.samp_rate))
        starts = gains * np.exp(np.outer(self.times_s[:: len(frame)], turning))
        return np.einsum("fp,pn->fn", starts, shapes).ravel()

    def echo(self, cells: tuple[float, float], db: tuple[float, float], hz: float) -> ComplexArray:
        return self.paths([Echo(self.random.uniform(*cells) * self.cell_s, hz, self.gain(*db))])

    def phase_noise(self) -> ComplexArray:
        step = np.sqrt(2 * np.pi * self.random.choice([1, 10]) / self.pilot.samp_rate)
        return self.paths() * np.exp(1j * np.cumsum(self.random.normal(0, step, len(self.times_s))))

    def doppler_rate(self) -> ComplexArray:
        return self.paths() * np.exp(1j * np.pi * self.random.uniform(-1e4, 1e4) * self.times_s**2)

    def phase_step(self) -> ComplexArray:
        at_s = self.random.uniform(-0.5, 0.5) * self.times_s[-1]
        return self.paths() * np.where(self.times_s > at_s, self.random.choice([1j, -1]), 1)

    def noise_bursts(self) -> ComplexArray:
        packets = np.arange(len(self.times_s)) // 750
        loud = self.random.random(packets[-1] + 1) < 0.06
        return self.paths() + loud[packets] * self.noise(1e4 * NOISE_POWER)

    def tone(self) -> ComplexArray:
        hz = self.random.uniform(-0.5, 0.5) * self.pilot.samp_rate
        return self.paths() + 100 * np.exp(2j * np.pi * hz * self.times_s)

    def compression(self) -> ComplexArray:
        sent = self.pilot.waveform
        return self.paths(frame=sent / (1 + np.abs(sent / self.gain(0, 6)) ** 4) ** 0.25)

    def street(self) -> ComplexArray:
        first, *others = street_paths(self.random)
        received = self.paths(
            Echo(delay_s - first.delay_s, hz - first.doppler_hz, gain / first.gain)
            for delay_s, hz, gain in others
        )
        return received / np.std(received)

    def tdl_d(self) -> ComplexArray:
        received = propagate(
            np.tile(self.pilot.waveform, self.frames + 2),
            self.pilot.samp_rate,
            delay_s=self.delay_s,
            doppler_hz=self.doppler_hz,
            profile="tdl-d",
            snr_db=np.inf,
            seed=int(self.random.integers(2**53)),
        )
        return received[self.pilot.period : -self.pilot.period]


CASES: dict[str, Callable[[Draw], ComplexArray]] = {
    "one path": Draw.paths,
    "echo within a cell": partial(Draw.echo, cells=(0.1, 1), db=(-6, 6), hz=0),
    "the same, 300 Hz away": partial(Draw.echo, cells=(0.1, 1), db=(-6, 6), hz=300),
    "35 dB under an echo": partial(Draw.echo, cells=(1.5, 12), db=(35, 35), hz=0),
    "street": Draw.street,
    "TDL-D": Draw.tdl_d,
    "phase noise": Draw.phase_noise,
    "Doppler rate": Draw.doppler_rate,
    "phase step": Draw.phase_step,
    "noise bursts": Draw.noise_bursts,
    "tone": Draw.tone,
    "compression": Draw.compression,
}
"""Each gives one integration interval without its noise."""
