# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates on standard output and in the log, and the summary at the end."""

import math
import sys
from argparse import Namespace
from contextlib import nullcontext

from tqdm import tqdm

from ..core.records import Estimate
from ..files.logs import EstimateLog, json_line
from ..results.bounds import bounds_of
from ..results.scoring import Score
from ..results.wording import REASON_TEXTS, shown_drift
from .options import if_exists

# key, heading, scale, decimals
_COLUMNS = (
    ("time_s", "time (s)", 1, 3),
    ("delay_s", "delay (us)", 1e6, 4),
    ("delay_bound_s", "+- (ns)", 1e9, 1),
    ("doppler_hz", "Doppler (Hz)", 1, 2),
    ("doppler_bound_hz", "+- (Hz)", 1, 2),
    ("snr_db", "SNR (dB)", 1, 1),
    ("true_delay_s", "true delay", 1e6, 4),
    ("true_doppler_hz", "true Doppler", 1, 2),
    ("track_delay_s", "track delay", 1e6, 4),
    ("track_doppler_hz", "track Doppler", 1, 2),
)


def note(text: str) -> None:
    """One line on standard error, clear of any progress bar."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    tqdm.write(f"tfpilot: {printable}", file=sys.stderr)


def progress_bar(total: int | None, unit: str, **settings: int) -> tqdm:
    """Appears only once the work has taken a second. A log file gets few updates."""
    interval_s = 0.1 if sys.stderr.isatty() else 1
    return tqdm(
        total=total, unit=unit, delay=1, mininterval=interval_s, file=sys.stderr, **settings
    )


def _remarks(record: Estimate) -> list[str]:
    remarks = []
    if record["reason"]:
        remarks.append(f"not detected: {REASON_TEXTS[record['reason']]}")
    if len(record["paths"]) > 1:
        remarks.append(f"{len(record['paths'])} paths")
    if drift := shown_drift(record):
        remarks.append(drift)
    if record["detected"] and record["zeroed"] is False:
        remarks.append("not zeroed")
    return remarks + [flag for flag in record["flags"] if flag != record["reason"]]


def _table_line(record: Estimate, heading: bool) -> str:
    cells = [f"{'index' if heading else record['index']:>5}"]
    values = {
        **record,
        **dict(zip(("delay_bound_s", "doppler_bound_hz"), bounds_of(record), strict=True)),
    }
    for key, title, scale, decimals in _COLUMNS:
        if key in record:
            number = values[key]
            value = f"{number * scale:.{decimals}f}" if isinstance(number, float) else "-"
            cells.append(f"{title if heading else value:>{len(title)}}")
    return "  ".join([*cells, "" if heading else ", ".join(_remarks(record))]).rstrip() + "\n"


def _outside_advice(doppler_hz: float) -> str:
    step = 10 ** math.floor(math.log10(max(abs(doppler_hz), 10)) - 1)
    reach = math.ceil(1.1 * abs(doppler_hz) / step) * step
    return (
        f"the signal is at {doppler_hz:.0f} Hz, outside the Doppler window; "
        f"--doppler-center {doppler_hz:.0f} or --max-doppler {reach} reaches it"
    )


class Report:
    """Takes each estimate, up to the number that was asked for."""

    def __init__(self, options: Namespace, frame_s: float | None) -> None:
        self._json, self._wanted = options.json, options.estimates or math.inf
        self._log = EstimateLog(options.output, if_exists(options)) if options.output else None
        self._has_truth = self._told_of_outside = False
        self._shares_a_terminal = sys.stdout.isatty()  # with a progress bar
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
            note(_outside_advice(record["outside_doppler_hz"]))
        text = json_line(record) if self._json else _table_line(record, heading=False)
        if not self._json and self.score.estimates == 0:
            text = _table_line(record, heading=True) + text
        with tqdm.external_write_mode() if self._shares_a_terminal else nullcontext():
            sys.stdout.write(text)
            sys.stdout.flush()
        self._has_truth = "true_delay_s" in record
        self.score.add(record)

    def summarise(self) -> None:
        score = self.score
        lines = [f"{score.detections} of {score.estimates} estimates detected a path"]
        if self._has_truth and score.detections:
            for key, name, scale, unit in (
                ("delay_s", "delay", 1e9, "ns"),
                ("doppler_hz", "Doppler", 1, "Hz"),
            ):
                nmse = "undefined" if math.isnan(score.nmse(key)) else f"{score.nmse(key):.2e}"
                lines.append(f"{name:<8}RMS error {score.rms(key) * scale:.3g} {unit}, NMSE {nmse}")
            lines.append(f"{score.misleading} lay outside their bounds without a flag")
        print("\n".join(lines), file=sys.stderr if self._json else sys.stdout)
