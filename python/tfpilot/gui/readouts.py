# SPDX-License-Identifier: GPL-3.0-or-later
"""The row of large numbers."""

import math

from ..core.common import SPEED_OF_LIGHT_MPS
from ..core.records import Estimate
from ..core.units import time_unit
from ..results.bounds import bounds_of
from ..results.scoring import Score
from ..results.wording import REASON_TEXTS, shown_drift, shown_weakness
from .feed import Snapshot
from .qt import BACKGROUND, QtWidgets, plain_label

_STATE_COLOURS = {
    "searching": "#98a3b5",
    "locked": "#5fdc7a",
    "not zeroed": "#7fc8ff",
    "zeroing": "#7fc8ff",
    "flagged": "#ffd84d",
    "lost": "#ffb347",
    "gap": "#ffd84d",
    "clipped": "#ff9de0",
}
_FLAG_NOTES = {
    "zero_lost": "zero lost",
    "ambiguous": "ambiguous",
    "outside_window": "outside the window",
    "non_finite": "bad samples",
    "misfit": "poor fit",
    "earlier_path": "earlier path",
    "stale_calibration": "calibrate again",
}


def reading(value: object, form: str, unit: str, scale: float = 1) -> str:
    """The scaled value in this format, with its unit; or a dash if it is unknown."""
    if isinstance(value, (int, float)) and math.isfinite(value):
        text = f"{value * scale:{form}}"
        return f"{text if float(text) else format(0.0, form)} {unit}"
    return "—"


def _time(value_s: float | None, form: str | None = None) -> str:
    unit, scale = time_unit(value_s or 0)
    return reading(value_s, form or (".1f" if unit == "ns" else ".4f"), unit, scale)


def _state_note(record: Estimate) -> str:
    if (outside_hz := record.get("outside_doppler_hz")) is not None:
        return f"signal at {outside_hz:.0f} Hz"
    if notes := [note for flag, note in _FLAG_NOTES.items() if flag in record["flags"]]:
        return ", ".join(notes)
    if reason := record.get("reason"):
        return REASON_TEXTS[reason]
    return "track coasting" if record.get("track_state") == "coasting" else shown_drift(record)


class Card(QtWidgets.QFrame):
    """A caption, a value, and a note under it."""

    def __init__(self, caption: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.value, self.note = plain_label("—", "value"), plain_label(" ", "caption")
        self._caption = plain_label(caption, "caption")
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(10, 4, 6, 4)
        layout.setSpacing(0)
        for label in (self._caption, self.value, self.note):
            # A longer number must not move the other cards.
            label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
            layout.addWidget(label)

    def set(self, value: str, note: str = "") -> None:
        self.value.setText(value)
        self.note.setText(note or " ")

    def fill(self, colour: str) -> None:
        dark = f"QFrame#card QLabel#value, QFrame#card QLabel#caption {{ color: {BACKGROUND}; }}"
        self.setStyleSheet(f"QFrame#card {{ background: {colour}; }} {dark}")


class Readouts(QtWidgets.QHBoxLayout):
    def __init__(self) -> None:
        super().__init__()
        names = (
            "State",
            "Delay",
            "Doppler",
            "Range",
            "Radial velocity",
            "Integrated SNR",
            "Received level",
            "RMS errors",
        )
        self.cards = {name: Card(name) for name in names}
        for card in self.cards.values():
            self.addWidget(card, 1)
        for name in ("Received level", "RMS errors"):  # until there is something to show
            self.cards[name].hide()
        self._state = ""
        self._show_state("searching", "")

    def _show_state(self, state: str, note: str) -> None:
        self.cards["State"].set(state, note)
        if state != self._state:
            self._state = state
            self.cards["State"].fill(_STATE_COLOURS[state])

    def show(self, snapshot: Snapshot) -> None:
        if status := snapshot.status:
            headroom = reading(-status["peak_dbfs"], ".0f", "dB of headroom")
            self.cards["Received level"].set(reading(status["rms_dbfs"], ".0f", "dBFS"), headroom)
            self.cards["Received level"].show()
        if snapshot.state == "zeroing":
            self._show_state(snapshot.state, "on the bare cable")
        elif snapshot.history:
            self._show_state(snapshot.state, _state_note(snapshot.history[-1]))
            self._show_estimate(snapshot.history[-1], snapshot.score)

    def _show_estimate(self, record: Estimate, score: Score) -> None:
        cards = self.cards
        delay_bound, doppler_bound = bounds_of(record)
        for name, value, bound in (
            ("Delay", _time(record["delay_s"]), _time(delay_bound, ".3g")),
            (
                "Doppler",
                reading(record["doppler_hz"], "+.2f", "Hz"),
                reading(doppler_bound, ".3g", "Hz"),
            ),
        ):
            cards[name].set(value, f"± {bound} (99%)" * record["detected"])
        range_m, delay_s = record.get("range_m"), record["delay_s"]
        speed_mps = range_m / delay_s if range_m and delay_s else SPEED_OF_LIGHT_MPS
        range_bound = f"± {reading(delay_bound, '.3g', 'm', speed_mps)} (99%)"
        decimals = ".1f" if speed_mps > 1e6 else ".4f"
        cards["Range"].set(reading(range_m, decimals, "m"), range_bound * (range_m is not None))
        velocity = record.get("velocity_mps")
        notes = []
        if velocity and abs(velocity) >= 0.05:
            notes.append("closing" if velocity < 0 else "receding")
        if carrier_hz := record.get("carrier_hz"):  # which a retune changes
            notes.append(f"at {carrier_hz / 1e6:.9g} MHz")
        cards["Radial velocity"].set(reading(velocity, "+.2f", "m/s"), ", ".join(notes))
        paths = len(record.get("paths") or ())
        cards["Integrated SNR"].set(
            reading(record.get("snr_db"), ".1f", "dB"),
            shown_weakness(record) or f"{paths} paths" * (paths > 1),
        )
        if record.get("true_delay_s") is not None:
            cards["RMS errors"].show()
            doppler = reading(score.rms("doppler_hz"), ".3g", "Hz")
            cards["RMS errors"].set(
                _time(score.rms("delay_s"), ".3g"), f"{doppler}; n = {score.scored}"
            )
