# SPDX-License-Identifier: GPL-3.0-or-later
"""Other programs' files, written from their formats' descriptions."""

import json
import struct
from pathlib import Path

import numpy as np
from gnuradio import tfpilot


def pairs(samples):
    return np.stack([samples.real, samples.imag], axis=1)


def samples_of(name, **how):
    return np.concatenate(list(tfpilot.open_recording(name, **how).chunks()))


def chunk(name, data, stated=None):
    return (
        name
        + struct.pack("<I", len(data) if stated is None else stated)
        + data
        + b"\0" * (len(data) % 2)
    )


def _format_chunk(rate, byte_rate=None):
    return chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, rate, byte_rate or 4 * rate, 4, 16))


def as_wav(shorts, rate, stated=None, byte_rate=None, rf64=False, before=b"", after=b""):
    long_sizes = chunk(b"ds64", struct.pack("<QQQI", 0, shorts.nbytes, len(shorts), 0)) * rf64
    data = chunk(b"data", shorts.tobytes(), 0xFFFFFFFF if rf64 else stated)
    body = b"WAVE" + long_sizes + _format_chunk(rate, byte_rate) + before + data + after
    return chunk(b"RF64" if rf64 else b"RIFF", body)


def kiwi_wav(shorts, rate, week_s, lost=None):
    """512 samples after each GPS stamp; `lost` are the samples missing before some of them."""
    body, missing = b"WAVE" + _format_chunk(round(rate)), 0
    for number, at in enumerate(range(0, len(shorts), 512)):
        missing += (lost or {}).get(number, 0)
        seconds, fraction = divmod((week_s + (at + missing) / rate) * (number > 0), 1)
        body += chunk(b"kiwi", struct.pack("<BxII", 0, int(seconds), round(1e9 * fraction)))
        body += chunk(b"data", shorts[at : at + 512].tobytes())
    return chunk(b"RIFF", body)


def write_sigmf(stem, values, datatype, fields=None, captures=None, rate=2.5e6):
    described = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.2.0"}
    meta = {
        "global": {**described, **(fields or {})},
        "captures": captures or [{"core:sample_start": 0}],
        "annotations": [],
    }
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    np.ascontiguousarray(values).tofile(f"{stem}.sigmf-data")
