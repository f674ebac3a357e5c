# SPDX-License-Identifier: GPL-3.0-or-later
"""A file of measured responses, the settings for it, and the estimates that they give."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from ..core.common import inform, require_count, warn
from ..core.records import Estimate
from ..core.responses import Responses
from ..files.responses.opening import load_responses
from ..receiver.responses import estimate_of, warn_of_sign
from ..receiver.settings import ResponseSettings
from .response_plot import plot_response

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import Unpack


@dataclass
class ResponseAnalysis:
    """What analyze_responses() makes. Iterating over it gives its estimates, anew each time.

    Attributes:
        responses: has the file's `values` by [snapshot, tone], `frequency_hz` and `time_s`.
        frames: the snapshots in one estimate.
    """

    responses: Responses
    frames: int
    band_hz: tuple[float, float] | None
    settings: ResponseSettings

    def __len__(self) -> int:
        return len(self.responses.values) // self.frames

    def _part(self, index: int) -> tuple[Responses, ResponseSettings]:
        part = self.responses.snapshots(index * self.frames + np.arange(self.frames))
        implied = {name: float(values[0]) for name, values in part.implied.items()}
        return part, cast(ResponseSettings, {**implied, **self.settings})

    def __iter__(self) -> Iterator[Estimate]:
        for index in range(len(self)):
            part, settings = self._part(index)
            record = estimate_of(part, self.band_hz, settings)
            warn_of_sign(record, part.within(self.band_hz), settings)
            time_s = float(index) if part.time_s is None else record["time_s"]
            yield {**record, "index": index, "time_s": time_s}

    def plot(self, estimate: Estimate, axes: "Axes | None" = None) -> "Axes":
        """The delay profile behind one of the estimates, with the first path and its bound."""
        part, settings = self._part(estimate["index"])
        return plot_response(part.within(self.band_hz), settings, estimate, axes)


def analyze_responses(
    path: str | PathLike[str],
    *,
    dataset: str | None = None,
    band_hz: tuple[float, float] | None = None,
    noise_power: float | None = None,
    **settings: "Unpack[ResponseSettings]",
) -> ResponseAnalysis:
    """What `tfpilot analyze --response` does: iterate over the result for its estimates.

    Args:
        path: Touchstone, .npz, .mat, HDF5, CSV, or a sounding.
        dataset: the array or the S-parameter, if there are several.
        band_hz, noise_power, settings: as for estimate_response(). The setting `frames` joins so
            many snapshots in each estimate, and is 1 by default.
    """
    responses, frames = load_responses(Path(path), dataset), settings.pop("frames", 1)
    count = len(responses.values)
    require_count("frames", frames, 1, count)
    if noise_power is not None:
        responses = replace(responses, noise_power=noise_power)
    if left := count % frames:
        warn(f"{path}: its last {left} snapshots do not fill an estimate, and are not used")
    if frames == 1 and count > 1 and responses.time_s is not None:
        inform(f"taking each of {count} snapshots alone; --frames N joins N, and gives the Doppler")
    if frames == 1 or responses.time_s is None:
        for name in sorted({"max_doppler_hz", "doppler_center_hz"} & settings.keys()):
            warn(f"only several snapshots with times have a Doppler; leave out {name}")
    return ResponseAnalysis(responses, frames, band_hz, settings)
