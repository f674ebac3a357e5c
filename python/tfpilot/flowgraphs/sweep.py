# SPDX-License-Identifier: GPL-3.0-or-later
"""A bench run that steps the emulator's SNR or K factor, beside a simulation and the bound."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, TypedDict, cast

from ..blocks.receiver import BenchArguments
from ..core.common import InputError, inform, require_count, warn
from ..core.records import Estimate, known
from ..pilots.pilot import Pilot
from ..pilots.theory import cramer_rao_bound
from ..radios.bench import Radios
from ..radios.levels import Level
from ..receiver.settings import SearchSettings, bench_settings
from ..results.scoring import Score
from ..scenes.channel import ChannelSettings, channel_config
from .bench import Loopback, emulated, pilot_for
from .simulation import simulate

if TYPE_CHECKING:
    from typing_extensions import Unpack

ESTIMATES_PER_STEP = 20
_MOST_ZEROS = 5  # in one step
_RADIOS_MATTER_DB = 3.0


class SweepStep(TypedDict):
    """One step's result. Each error is the RMS over the detections, or None if there are none.

    Attributes:
        time_s: the mean time of the step's estimates.
        snr_db, k_factor_db: the emulator's settings; None stands for infinity.
        total_snr_db: per sample, with the radios' own noise. The simulation and the Cramér-Rao
            bound are for this SNR.
        with_flags: the number of detections that had a flag.
        misleading: the number that had none, and lay outside their bounds.
    """

    time_s: float
    snr_db: float | None
    k_factor_db: float | None
    total_snr_db: float
    estimates: int
    detections: int
    with_flags: int
    misleading: int
    delay_error_s: float | None
    doppler_error_hz: float | None
    simulated_detections: int
    simulated_delay_error_s: float | None
    simulated_doppler_error_hz: float | None
    cramer_rao_delay_s: float
    cramer_rao_doppler_hz: float


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _score(records: Sequence[Estimate], frame_s: float) -> Score:
    score = Score(frame_s)
    for record in records:
        score.add(record)
    return score


class Sweep:
    """Takes the arguments of sweep(). The radios stream once, for all the steps."""

    def __init__(
        self,
        radios: Radios,
        pilot: Pilot,
        steps: dict[str, Sequence[float] | None],
        channel: ChannelSettings | None,
        estimates: int,
        settings: BenchArguments,
    ) -> None:
        given = {name: values for name, values in steps.items() if values is not None}
        if len(given) != 1:
            raise ValueError("give the steps of either the SNR or the K factor")
        ((self._setting, values),) = given.items()
        self._values = [float(value) for value in values]
        if not self._values or not all(abs(value) <= 200 for value in self._values):
            raise ValueError(f"the steps are {self._values}; give some from -200 to 200 dB")
        require_count("estimates", estimates, 1, 10**9)
        self._channel = emulated(radios, channel, None)
        same = ("snr_db", "noise_power") if self._setting == "snr_db" else ("k_factor_db", "kappa")
        if fixed := [name for name in (*same, "noise_power", "paths") if name in (channel or {})]:
            raise ValueError(f"{fixed[0]} cannot be given when {self._setting} is stepped")
        self._radios, self._pilot, self._estimates = radios, pilot, estimates
        searched = {k: v for k, v in settings.items() if k in SearchSettings.__annotations__}
        self._search = cast(SearchSettings, searched)
        arguments: BenchArguments = {**settings, "zero": True, "count": 0}
        self._graph = Loopback(radios, pilot, self._at(self._values[0]), **arguments)

    def _at(self, value: float) -> ChannelSettings:
        return cast(ChannelSettings, {**self._channel, self._setting: value})

    def steps(self) -> Iterator[SweepStep]:
        """Measures every step before it simulates any, so that the radios have the processor."""
        with self._graph.collecting() as (records, wait):
            measured = [self._measure(i, records, wait) for i in range(len(self._values))]
        self._graph.disconnect_all()
        for i, (found, cable_snr_db) in enumerate(measured):
            channel = self._at(self._values[i])
            channel["seed"] = channel.get("seed", 0) + i  # so that the steps' noise differs
            yield self._compared(channel, found, cable_snr_db)

    def _measure(
        self, step: int, records: list[Estimate], wait: Callable[[], bool]
    ) -> tuple[list[Estimate], float]:
        """The step's estimates, and the cable's integrated SNR. A lost zero is made again."""
        receiver, kept = self._graph.estimator, list[Estimate]()
        inform(f"measuring step {step + 1} of {len(self._values)}, at {self._values[step]:g} dB")
        seen, zeros, since_s = len(records), 0, -math.inf
        if step:
            since_s = receiver.changed_s
            self._graph.channel.set(**{self._setting: self._values[step]})
            if self._radios.has_free_clocks:
                receiver.zero()
        half_s = receiver.config().frames * self._pilot.frame_s / 2
        while len(kept) < self._estimates:
            while seen == len(records):
                if not wait():
                    raise InputError("the radios' stream ended before the last step")
            record, seen = records[seen], seen + 1
            if record["true_delay_s"] is None or zeros > _MOST_ZEROS:
                raise InputError(self._advice(record))
            if not since_s < receiver.changed_s < record["time_s"] - half_s:
                continue  # it began before this step, or before its zero
            if "zero_lost" in record["flags"]:
                zeros, since_s = zeros + 1, receiver.changed_s
                receiver.zero()
            elif "gap" not in record["flags"] or not record["detected"]:
                kept.append(record)
        return kept, known(receiver.emulation.cable_snr_db)

    def _advice(self, record: Estimate) -> str:
        if record["snr_db"] is not None and not record["detected"]:
            return self._radios.silence_advice(Level.of(self._graph.estimator.latest))
        return (
            "the zero does not hold: samples are lost too often, or the emulated channel has no "
            "steady path; try a lower --samp-rate, or a higher K factor"
        )

    def _compared(
        self, channel: ChannelSettings, records: list[Estimate], cable_snr_db: float
    ) -> SweepStep:
        pilot, frames = self._pilot, self._graph.estimator.config().frames
        config = channel_config(pilot.samp_rate, channel)
        gain = frames * len(pilot.waveform)
        # The emulator's output power is fixed, so the more noise it adds, the weaker the pilot.
        noise, radios_noise = 10 ** (-config.snr_db / 10), gain * 10 ** (-cable_snr_db / 10)
        total_snr_db = -10 * math.log10(noise + radios_noise * (1 + noise))
        if self._setting == "snr_db" and total_snr_db < config.snr_db - _RADIOS_MATTER_DB:
            warn(
                f"the radios' own SNR of about {-10 * math.log10(radios_noise):.0f} dB per sample "
                "limits the highest steps; with the attenuator in place, a higher --tx-gain helps"
            )
        search = bench_settings(pilot, self._search)
        search |= {"calibration": "ideal", "requires_zero": False, "watch_zero": False}
        search["clip_level"] = 0
        twin: ChannelSettings = {**channel, "snr_db": total_snr_db}
        simulated = _score(simulate(twin, self._estimates, pilot, **search), pilot.frame_s)
        measured = _score(records, pilot.frame_s)
        echoes = sum(abs(amplitude) ** 2 for _, _, amplitude in channel.get("echoes", ()))
        share = 1 / (1 + 10 ** (-config.k_factor_db / 10)) / (1 + echoes)
        los_snr_db = total_snr_db + 10 * math.log10(gain * max(share, 1e-30))
        delay_bound_s, doppler_bound_hz = cramer_rao_bound(pilot, frames, los_snr_db)
        return {
            "time_s": fmean(record["time_s"] for record in records),
            "snr_db": _finite(config.snr_db),
            "k_factor_db": _finite(config.k_factor_db),
            "total_snr_db": total_snr_db,
            "estimates": measured.estimates,
            "detections": measured.detections,
            "with_flags": sum(bool(r["detected"] and r["flags"]) for r in records),
            "misleading": measured.misleading,
            "delay_error_s": _finite(measured.rms("delay_s")),
            "doppler_error_hz": _finite(measured.rms("doppler_hz")),
            "simulated_detections": simulated.detections,
            "simulated_delay_error_s": _finite(simulated.rms("delay_s")),
            "simulated_doppler_error_hz": _finite(simulated.rms("doppler_hz")),
            "cramer_rao_delay_s": delay_bound_s,
            "cramer_rao_doppler_hz": doppler_bound_hz,
        }


def sweep(
    radios: Radios,
    channel: ChannelSettings | None = None,
    estimates: int = ESTIMATES_PER_STEP,
    pilot: Pilot | None = None,
    *,
    snr_steps_db: Sequence[float] | None = None,
    k_steps_db: Sequence[float] | None = None,
    **settings: "Unpack[BenchArguments]",
) -> list[SweepStep]:
    """The rows of `tfpilot loopback --snr-steps` or `--k-steps`, one for each step.

    Each has the errors measured through the radios, those of a simulation of the same channel, and
    the Cramér-Rao bound for the line of sight in white noise.

    Args:
        channel: the emulator's other settings, as for simulate().
        estimates: how many to take at each step.
        pilot: None takes the stacked-transposed one at the radios' rate.
        snr_steps_db, k_steps_db: the SNRs per sample, or else the K factors.
        settings: the bench receiver's.
    """
    steps = {"snr_db": snr_steps_db, "k_factor_db": k_steps_db}
    return list(
        Sweep(radios, pilot_for(radios, pilot), steps, channel, estimates, settings).steps()
    )
