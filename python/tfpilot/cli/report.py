# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates on standard output and in the log, and the summary at the end."""

import math
import os
import stat
import sys
from argparse import Namespace
from datetime import datetime, timezone

from tqdm import tqdm

from ..core.records import Estimate
from ..core.units import fixed
from ..files.logs import EstimateLog, json_line
from ..results.bounds import bounds_of
from ..results.scoring import Score
from ..results.wording import REASON_TEXTS, shown_drift
from .config import save_beside_log
from .options import if_exists

# key, heading, scale, decimals; a delay's unit is that of the table
_COLUMNS = (
    ("time_s", "time (s)", 1, 3),
    ("delay_s", "delay ({})", None, 4),
    ("delay_bound_s", "+- ({})", None, 1),
    ("doppler_hz", "Doppler (Hz)", 1, 2),
    ("doppler_bound_hz", "+- (Hz)", 1, 2),
    ("snr_db", "SNR (dB)", 1, 1),
    ("true_delay_s", "true delay", None, 4),
    ("true_doppler_hz", "true Doppler", 1, 2),
    ("track_delay_s", "track delay", None, 4),
    ("track_doppler_hz", "track Doppler", 1, 2),
)
_SLOW_RATE = 200e3  # under it, delays are shown in ms


def note(text: str) -> None:
    """One line on standard error, clear of any progress bar."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    tqdm.write(f"tfpilot: {printable}", file=sys.stderr)


def progress_bar(total: int | None, unit: str, rows: bool = False, **settings: int) -> tqdm:
    """Appears on a terminal, once the work has taken a second.

    `rows` says that results are printed meanwhile. They show progress enough, unless they go into
    a file.
    """
    hidden = not sys.stderr.isatty() or (
        rows and not stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    )
    return tqdm(total=total, unit=unit, delay=1, file=sys.stderr, disable=hidden, **settings)


def _remarks(record: Estimate) -> list[str]:
    remarks = []
    if (arrival_s := record.get("arrival_time_s")) is not None:
        remarks.append(f"at {_clock_time(arrival_s)}")
    if record["reason"]:
        remarks.append(f"not detected: {REASON_TEXTS[record['reason']]}")
    if len(record["paths"]) > 1:
        remarks.append(f"{len(record['paths'])} paths")
    if drift := shown_drift(record):
        remarks.append(drift)
    if record["detected"] and record["zeroed"] is False:
        remarks.append("not zeroed")
    return remarks + [flag for flag in record["flags"] if flag != record["reason"]]


def _clock_time(unix_s: float) -> str:
    """A recorder that knows no date counts from some start of its own."""
    if not 1e9 < unix_s < 1e10:
        return f"{unix_s:.6f} s"
    return datetime.fromtimestamp(unix_s, timezone.utc).strftime("%H:%M:%S.%f UTC")


def _table_line(record: Estimate, heading: bool, slow: bool, has_sound: bool) -> str:
    cells = [f"{'index' if heading else record['index']:>5}"]
    values = {
        **record,
        **dict(zip(("delay_bound_s", "doppler_bound_hz"), bounds_of(record), strict=True)),
    }
    for key, title, factor, decimals in (*_COLUMNS, *[("range_m", "range (m)", 1, 4)] * has_sound):
        unit, scale = (("us", 1e6), ("ns", 1e9), ("ms", 1e3), ("us", 1e6))[
            2 * slow + (decimals == 1)
        ]
        if key in record:
            number, title = values[key], title.format(unit)
            value = (
                fixed(number * (factor or scale), decimals) if isinstance(number, float) else "-"
            )
            cells.append(f"{title if heading else value:>{len(title) + 2 * (key == 'delay_s')}}")
    return "  ".join([*cells, "" if heading else ", ".join(_remarks(record))]).rstrip() + "\n"


def _outside_advice(doppler_hz: float, sure: bool) -> str:
    step = 10 ** math.floor(math.log10(max(abs(doppler_hz), 10)) - 1)
    reach = math.ceil(1.1 * abs(doppler_hz) / step) * step
    return (
        f"the signal {'is' if sure else 'may be'} at {doppler_hz:.0f} Hz, outside the Doppler "
        "window; "
        f"--doppler-center {doppler_hz:.0f} or --max-doppler {reach} reaches it"
    )


class Report:
    """Takes each estimate, up to the number that was asked for."""

    def __init__(
        self, options: Namespace, frame_s: float | None, samp_rate: float = math.inf
    ) -> None:
        self._json, self._wanted = options.json, options.estimates or math.inf
        self._log = EstimateLog(options.output, if_exists(options)) if options.output else None
        self._has_truth = self._told_of_outside = False
        if self._log:
            save_beside_log(options)
        self._style = samp_rate < _SLOW_RATE, getattr(options, "wave_speed_mps", None) is not None
        self.score = Score(frame_s)

    @property
    def complete(self) -> bool:
        return self.score.estimates >= self._wanted

    @property
    def heard_something(self) -> bool:
        return self.score.detections > 0 or self._told_of_outside

    def add(self, record: Estimate) -> None:
        if self.complete:
            return
        if self._log:
            self._log.write(record)
        if record["outside_doppler_hz"] is not None and not self._told_of_outside:
            self._told_of_outside = True
            note(_outside_advice(record["outside_doppler_hz"], not record["detected"]))
        text = json_line(record) if self._json else _table_line(record, False, *self._style)
        if not self._json and self.score.estimates == 0:
            text = _table_line(record, True, *self._style) + text
        sys.stdout.write(text)
        sys.stdout.flush()
        self._has_truth = "true_delay_s" in record
        self.score.add(record)

    def close(self) -> None:
        if self._log:
            self._log.close()

    def summarise(self, of_bursts: bool = False) -> None:
        score = self.score
        lines = [f"{score.detections} of {score.estimates} estimates detected a path"]
        if of_bursts:
            lines = [f"{score.detections} burst{'s' * (score.detections != 1)} found"]
        if self._has_truth and score.detections:
            for key, name, scale, unit in (
                ("delay_s", "delay", 1e9, "ns"),
                ("doppler_hz", "Doppler", 1, "Hz"),
            ):
                nmse = "undefined" if math.isnan(score.nmse(key)) else f"{score.nmse(key):.2e}"
                lines.append(f"{name:<8}RMS error {score.rms(key) * scale:.3g} {unit}, NMSE {nmse}")
            lines.append(f"{score.misleading} lay outside their bounds without a flag")
        print("\n".join(lines), file=sys.stderr if self._json else sys.stdout)
