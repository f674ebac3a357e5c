# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver as a channel sounder."""

import math
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pmt

from .. import _native
from ..core.foreign import Pmt
from ..core.map_display import reduce_by_maximum
from ..core.messages import to_message
from ..core.setting_types import LiveSearchSettings
from ..pilots.pilot import Pilot
from ..sounding.arrays import sounding_of
from ..sounding.sounder import SNAPSHOTS, Sounder, Sounding, listed_paths
from ..sounding.store import SoundingStore
from .receiver import AdjustedRadios, BenchArguments, bench_receiver

if TYPE_CHECKING:
    from typing_extensions import Unpack

_PROFILE, _RESPONSE = pmt.intern("profile"), pmt.intern("response")
_MOST_SHOWN = 4096


def _axes(sounding: Sounding, merged: int = 1) -> dict[str, float]:
    record, axis = sounding.estimate, sounding.delay_s
    return {
        "index": record["index"],
        "time_s": record["time_s"],
        "delay_offset_s": sounding.delay_offset_s,
        "delay_start_s": float(axis[0]),
        "delay_step_s": merged * float(axis[1] - axis[0]),
    }


def profile_message(sounding: Sounding) -> Pmt:
    merged = math.ceil(len(sounding.delay_s) / _MOST_SHOWN)
    shown = _native.vector_of(reduce_by_maximum(sounding.profile[None], 1, merged))
    levels = {
        "threshold_db": sounding.estimate["threshold_db"],
        "floor": sounding.spreading.support.floor,
    }
    return pmt.cons(to_message({**_axes(sounding, merged), **levels}), shown)


def _response_message(sounding: Sounding) -> Pmt:
    shape = {"snapshot_time_s": sounding.snapshot_time_s.tolist(), "columns": len(sounding.delay_s)}
    values = _native.complex_vector_of(np.ravel(sounding.impulse_response))
    return pmt.cons(to_message({**_axes(sounding), **shape}), values)


class sounder(bench_receiver):
    """Adds the channel's statistics to each estimate, and gives its profile and responses.

    Ports: the bench receiver's, and `profile` and `response` out.

    Args:
        radio: take the bench receiver's defaults, and not the estimator's.
        output: a .mat, .npz or .h5 file for the responses and the figures.
        save_paths: a CSV file for the path table.
        snapshots: the impulse responses in each integration interval.
        radios, arguments: the bench receiver's.
    """

    def __init__(
        self,
        pilot: Pilot,
        radio: bool = False,
        output: str | PathLike[str] | None = None,
        save_paths: str | PathLike[str] | None = None,
        snapshots: int = SNAPSHOTS,
        *,
        radios: AdjustedRadios | None = None,
        **arguments: "Unpack[BenchArguments]",
    ) -> None:
        self._is_radio = radio
        arguments.setdefault("max_paths", listed_paths(save_paths))
        super().__init__(pilot, radios=radios, **arguments)
        self._sounder = Sounder(self.config(), snapshots, among_data=pilot.data_samples > 0)
        self.keeper = SoundingStore(
            self._sounder, output, save_paths, arguments.get("if_exists", "fail")
        )
        self.noise_cost_db = self._sounder.grid.inverse.cost_db
        self.message_port_register_out(_PROFILE)
        self.message_port_register_out(_RESPONSE)

    def set(self, **settings: "Unpack[LiveSearchSettings]") -> None:
        raise ValueError("a sounder's settings fix the axes of its results, so they cannot change")

    def _publish(self, estimate: Pmt) -> None:
        sounding = sounding_of(self._sounder, self._consumer, estimate)
        self.keeper.add(sounding)
        self.message_port_pub(_PROFILE, profile_message(sounding))
        if self._is_connected(_RESPONSE):
            self.message_port_pub(_RESPONSE, _response_message(sounding))
        super()._publish(to_message(sounding.estimate))

    def stop(self) -> bool:
        with self.guard():
            self.keeper.flush()
        return super().stop()
