# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibrations as .npz files, and inside a recording's metadata."""

import base64
import io
import math
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from .._native import MAX_FRAME_SAMPLES
from ..core.common import ComplexArray, InputError
from ..pilots.calibration import Calibration
from .storage.creating import write_file

FORMAT_VERSION = 1
_MOST_BYTES = 2 * 16 * MAX_FRAME_SAMPLES + (1 << 16)  # two frames, in double precision


def frame_as_text(frame: ComplexArray) -> str:
    return base64.b64encode(frame.astype("<c8").tobytes()).decode()


def frame_from_text(text: object) -> ComplexArray:
    return np.frombuffer(base64.b64decode(str(text), validate=True), "<c8")


def require_npz(path: Path) -> None:
    if path.suffix.lower() != ".npz" and not path.is_char_device():
        raise ValueError(f"{path}: a calibration is written as .npz")


def save_calibration(
    path: str | PathLike[str], calibration: Calibration, if_exists: str = "fail"
) -> None:
    """Writes a calibration as .npz. `if_exists` is as for the logger."""
    require_npz(Path(path))
    data = io.BytesIO()
    np.savez(
        data,
        format_version=FORMAT_VERSION,
        response=calibration.response.astype(np.complex64),
        waveform=calibration.waveform.astype(np.complex64),
        pilot=calibration.pilot_name,
        samp_rate=calibration.samp_rate,
        carrier_hz=calibration.carrier_hz or math.nan,
        snr_db=calibration.snr_db,
    )
    write_file(Path(path), data.getvalue(), if_exists)


def _from_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> Calibration:
    if (version := arrays["format_version"].item()) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r:.20}, and this tfpilot reads "
            f"{FORMAT_VERSION}; install a newer one"
        )
    response, waveform = (arrays[name].astype(np.complex64) for name in ("response", "waveform"))
    carrier_hz = float(arrays["carrier_hz"].item())
    return Calibration(
        response,
        waveform,
        str(arrays["pilot"])[:40],
        float(arrays["samp_rate"].item()),
        carrier_hz if carrier_hz > 0 else None,
        float(arrays["snr_db"].item()),
    )


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Reads a file that `tfpilot calibrate` or save_calibration wrote."""
    path = Path(path)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(item.file_size for item in archive.infolist()) > _MOST_BYTES:
                    raise ValueError("it is larger than any calibration")
            file.seek(0)
            return _from_arrays(path, np.load(file, allow_pickle=False))
        except InputError:
            raise
        except Exception as error:  # whatever an archive or an array of the wrong kind raises
            reason = str(error).strip("'\"").partition("\n")[0]
            raise InputError(
                f"{path} is not a calibration ({reason:.120}); 'tfpilot calibrate' makes one"
            ) from None
