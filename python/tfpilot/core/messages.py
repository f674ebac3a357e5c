# SPDX-License-Identifier: GPL-3.0-or-later
"""Messages as plain Python data, and back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pmt

from .. import _native
from .common import ComplexArray, FloatArray
from .foreign import Pmt, PmtData
from .map_plot import plot_map
from .records import MapMeta

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CLEAN = pmt.intern("without_sidelobes")


def from_message(message: Pmt) -> PmtData:
    """A PMT as dictionaries, lists and numbers. Nil is None; a (key . value) pair is a dict."""
    return _native.plain_data(message, pmt.to_python)


def to_message(value: object) -> Pmt:
    """The reverse of from_message; dictionaries keep their order."""
    if isinstance(value, dict):
        message = pmt.make_dict()
        for key, item in reversed(value.items()):
            message = pmt.dict_add(message, pmt.intern(key), to_message(item))
        return message
    if isinstance(value, (list, tuple)):
        message = pmt.make_vector(len(value), pmt.PMT_NIL)
        for i, item in enumerate(value):
            pmt.vector_set(message, i, to_message(item))
        return message
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


@dataclass(frozen=True, eq=False)
class DelayDopplerMap:
    """|Q|² by Doppler (rows) and delay (columns). A path of power p has height p.

    With the setting sidelobe_free_map, `without_sidelobes` holds a second map that is free of the
    pilot's sidelobes, at the cost of more noise. cross_ambiguity can also give the complex `values`
    Q, in which a path of gain g has the value g.
    """

    power: FloatArray
    doppler_hz: FloatArray
    delay_s: FloatArray
    meta: MapMeta
    without_sidelobes: FloatArray | None = None
    noise_cost_db: float = 0.0
    values: ComplexArray | None = None

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the map in dB, on these matplotlib axes or in a new figure."""
        return plot_map(self.power, self.doppler_hz, self.delay_s, axes)

    @classmethod
    def from_message(cls, message: Pmt) -> "DelayDopplerMap":
        if not (pmt.is_pair(message) and pmt.is_f32vector(pmt.cdr(message))):
            raise ValueError("the message is not a map")
        fields = pmt.car(message)
        clean = pmt.dict_ref(fields, _CLEAN, pmt.PMT_NIL) if pmt.is_dict(fields) else pmt.PMT_NIL
        meta = from_message(pmt.dict_delete(fields, _CLEAN) if pmt.is_f32vector(clean) else fields)
        rows, columns, unit = meta["rows"], meta["columns"], meta.pop("unit", None)

        def powers(vector: Pmt) -> FloatArray:
            values = _native.float_array(vector).reshape(rows, columns)
            return values if unit is None else values.astype(float) * unit

        return cls(
            powers(pmt.cdr(message)),
            meta["doppler_start_hz"] + meta["doppler_step_hz"] * np.arange(rows),
            meta["delay_start_s"] + meta["delay_step_s"] * np.arange(columns),
            meta,
            powers(clean) if pmt.is_f32vector(clean) else None,
            meta.pop("noise_cost_db", 0.0),
        )


@dataclass(frozen=True, eq=False)
class Profile:
    """A sounder's `profile` message. Its delays count from `offset_s`; powers are linear."""

    index: int
    delay_s: FloatArray
    offset_s: float
    power: FloatArray
    floor: float
    level: float  # over which the power counts

    @classmethod
    def from_message(cls, message: Pmt) -> "Profile":
        if not (pmt.is_pair(message) and pmt.is_f32vector(pmt.cdr(message))):
            raise ValueError("the message is not a profile")
        meta, power = from_message(pmt.car(message)), _native.float_array(pmt.cdr(message))
        delay_s = meta["delay_start_s"] + meta["delay_step_s"] * np.arange(len(power))
        level = meta["floor"] + 10 ** ((meta["threshold_db"] or -300) / 10)
        return cls(meta["index"], delay_s, meta["delay_offset_s"], power, meta["floor"], level)
