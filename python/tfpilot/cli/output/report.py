# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates on standard output and in the log, and the summary at the end."""

import math
import os
import stat
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from tqdm import tqdm

from ... import _native
from ...core.records import Estimate
from ...core.units import frequency_unit, time_unit
from ...files.results.logs import EstimateLog, json_line
from ...results.flags import warn_of_stale_calibration
from ...results.scoring import Score
from ...results.wording import WEAK_FIRST_PATH_DB, shown_weakness, sounding_texts
from ...sounding.sounder import listed_paths
from ..options.config import save_beside_log
from ..options.shared import if_exists
from .progress import SILENCE
from .table import Column, columns_for, estimate_lines

_SUMMED = 1000  # the summary's medians are of this many of the latest soundings


def note(text: str) -> None:
    """One line on standard error, clear of any progress bar."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    tqdm.write(f"tfpilot: {printable}", file=sys.stderr)


class _Bar(tqdm):
    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        SILENCE.restart()
        super().display(msg, pos)


def progress_bar(total: int | None, unit: str, rows: bool = False, **settings: int) -> tqdm:
    """Appears on a terminal, once the work has taken a second.

    `rows` says that results are printed meanwhile. They show progress enough, unless they go into
    a file.
    """
    hidden = not sys.stderr.isatty() or (
        rows and not stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    )
    return _Bar(total=total, unit=unit, delay=1, file=sys.stderr, disable=hidden, **settings)


def _outside_advice(doppler_hz: float, centre_hz: float, sure: bool) -> str:
    away_hz = abs(doppler_hz - centre_hz)
    step = 10 ** math.floor(math.log10(max(away_hz, 10)) - 1)
    reach = math.ceil(1.1 * away_hz / step) * step
    return (
        f"the signal {'is' if sure else 'may be'} at {round(doppler_hz)} Hz, outside the Doppler "
        "window; "
        f"--doppler-center {round(doppler_hz)} or --max-doppler {reach} reaches it"
    ) + ", or --remove-static takes it out, to show what moves" * (round(doppler_hz) == 0)


class Rows:
    """Prints each record as a table's row or as JSON, and logs it, up to the number asked for."""

    def __init__(self, options: Namespace) -> None:
        self._json, self._wanted = options.json, options.estimates or math.inf
        logs = options.output and not getattr(options, "keeps_arrays", False)
        self._log = EstimateLog(options.output, if_exists(options)) if logs else None
        self.count = 0
        if options.output:
            save_beside_log(options)

    @property
    def complete(self) -> bool:
        return self.count >= self._wanted

    def write(self, record: Mapping[str, object], lines: Callable[[], tuple[str, str]]) -> None:
        """`lines` gives the headings and the row."""
        if self._log:
            self._log.write(record)
        headings, row = ("", json_line(record)) if self._json else lines()
        sys.stdout.write(headings * (self.count == 0) + row)
        sys.stdout.flush()
        SILENCE.restart()
        self.count += 1

    def close(self) -> None:
        SILENCE.stop_watching()
        if self._log:
            self._log.close()

    def sum_up(self, lines: list[str]) -> None:
        print("\n".join(lines), file=sys.stderr if self._json else sys.stdout)


class Report(Rows):
    """Prints and logs estimates, and scores them against their truth for the summary."""

    def __init__(
        self,
        options: Namespace,
        frame_s: float | None,
        samp_rate: float,
        columns: Sequence[Column] = (),
        max_paths: int | None = None,
    ) -> None:
        super().__init__(options)
        self._told_of_outside, self._weak = False, 0
        self._centre_hz = getattr(options, "doppler_center_hz", None) or 0
        ranges = getattr(options, "wave_speed_mps", None) is not None
        self._columns = columns or columns_for(
            samp_rate, frame_s, options.command == "sound", ranges
        )
        usual = _native.estimator_config().max_paths
        if options.command == "sound":
            usual = listed_paths(options.save_paths)
        self._max_paths = max_paths or options.max_paths or usual
        self._figures: deque[Estimate] = deque(maxlen=_SUMMED)
        self.score = Score(frame_s)

    @property
    def heard_something(self) -> bool:
        return self.score.detections > 0 or self._told_of_outside

    def add(self, record: Estimate) -> None:
        if self.complete:
            return
        if (outside_hz := record["outside_doppler_hz"]) is not None and not self._told_of_outside:
            self._told_of_outside = True
            note(_outside_advice(outside_hz, self._centre_hz, not record["detected"]))
        if record.get("rms_delay_spread_s") is not None:
            self._figures.append(record)
        warn_of_stale_calibration(record)
        self._weak += bool(shown_weakness(record))
        self.score.add(record)
        self.write(record, lambda: estimate_lines(self._columns, record, self._max_paths))

    def summarise(self, of_bursts: bool = False) -> None:
        score = self.score
        lines = [f"{score.detections} of {score.estimates} estimates detected a path"]
        if of_bursts:
            lines = [f"{score.detections} burst{'s' * (score.detections != 1)} found"]
        if self._weak:
            lines.append(
                f"{self._weak} had a weak first path, under {WEAK_FIRST_PATH_DB} dB of the power: "
                "a blocked line of sight, or a reflection"
            )
        if self._figures:
            columns = {
                key: [record.get(key) for record in self._figures] for key in self._figures[0]
            }
            count = len(self._figures)
            lines.append(f"medians of {count} soundings:" if count > 1 else "one sounding:")
            lines += [f"  {name:<22}{text}" for name, text in sounding_texts(columns).items()]
        elif score.scored:
            for key, name, unit_for in (
                ("delay_s", "delay", time_unit),
                ("doppler_hz", "Doppler", frequency_unit),
            ):
                unit, scale = unit_for(rms := score.rms(key))
                error = f"{rms * scale:.3g} {unit.replace('µ', 'u')}"
                nmse = "undefined" if math.isnan(score.nmse(key)) else f"{score.nmse(key):.2e}"
                lines.append(f"{name:<8}RMS error {error}, NMSE {nmse}")
            lines.append(f"{score.misleading} lay outside their bounds without a flag")
        self.sum_up(lines)
