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
from ..core.messages import from_message, to_message
from ..pilots.pilot import Pilot
from ..sounding.sounder import SNAPSHOTS, Sounder, Sounding, View
from ..sounding.store import SoundingStore
from .receiver import BenchArguments, bench_receiver

if TYPE_CHECKING:
    from typing_extensions import Unpack

_PROFILE, _RESPONSE = pmt.intern("profile"), pmt.intern("response")
_MOST_SHOWN = 4096


class sounder(bench_receiver):
    """Adds the channel's figures to each estimate, and gives its profile and impulse responses.

    Ports: `command` in; `estimate`, `map`, `profile` and `response` out.

    Args:
        radio: take the bench receiver's defaults, and not the estimator's.
        output: a .mat, .npz or .h5 file for the responses and the figures.
        save_paths: a CSV file for the path table.
        snapshots: the impulse responses in each block.
        arguments: the bench receiver's.
    """

    def __init__(
        self,
        pilot: Pilot,
        radio: bool = False,
        output: str | PathLike[str] | None = None,
        save_paths: str | PathLike[str] | None = None,
        snapshots: int = SNAPSHOTS,
        **arguments: "Unpack[BenchArguments]",
    ) -> None:
        self._is_radio = radio
        arguments.setdefault("max_paths", 32 if save_paths else 8)
        super().__init__(pilot, **arguments)
        self._sounder = Sounder(self.config(), snapshots)
        self.keeper = SoundingStore(
            self._sounder, output, save_paths, arguments.get("if_exists", "fail")
        )
        self.noise_cost_db = self._sounder.grid.inverse.cost_db
        self.message_port_register_out(_PROFILE)
        self.message_port_register_out(_RESPONSE)

    def _publish_arrays(self, sounding: Sounding) -> None:
        record, axis = sounding.estimate, sounding.delay_s
        merged, step_s = math.ceil(len(axis) / _MOST_SHOWN), float(axis[1] - axis[0])
        meta = {
            "index": record["index"],
            "time_s": record["time_s"],
            "delay_offset_s": sounding.delay_offset_s,
        }
        meta |= {"delay_start_s": float(axis[0]), "delay_step_s": step_s}
        shown = _native.vector_of(reduce_by_maximum(sounding.profile[None], 1, merged))
        levels = {"threshold_db": record["threshold_db"], "floor": sounding.spreading.support.floor}
        self.message_port_pub(
            _PROFILE,
            pmt.cons(to_message({**meta, **levels, "delay_step_s": merged * step_s}), shown),
        )
        if not pmt.is_null(self.message_subscribers(_RESPONSE)):
            shape = {"snapshot_time_s": sounding.snapshot_time_s.tolist(), "columns": len(axis)}
            values = _native.complex_vector_of(np.ravel(sounding.impulse_response))
            self.message_port_pub(_RESPONSE, pmt.cons(to_message({**meta, **shape}), values))

    def _completed(self, estimate: Pmt) -> Pmt:
        sounding = self._sounder.sound(from_message(estimate), View(*self._receiver.conditioned()))
        self.keeper.add(sounding)
        self._publish_arrays(sounding)
        return to_message(sounding.estimate)

    def stop(self) -> bool:
        with self.guard():
            self.keeper.flush()
        return super().stop()
