# SPDX-License-Identifier: GPL-3.0-or-later
"""Other programs' files, written from their formats' descriptions."""

import json
import struct
import zlib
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


def kiwi_wav(shorts, rate, week_s, lost=None, age_s=lambda number: 0):
    """512 samples after each GPS stamp; `lost` are the samples missing before some of them.

    `age_s` gives each stamp's time since the last GPS solution.
    """
    body, missing = b"WAVE" + _format_chunk(round(rate)), 0
    for number, at in enumerate(range(0, len(shorts), 512)):
        missing += (lost or {}).get(number, 0)
        seconds, fraction = divmod((week_s + (at + missing) / rate) * (number > 0), 1)
        stamp = struct.pack("<BxII", age_s(number), int(seconds), round(1e9 * fraction))
        body += chunk(b"kiwi", stamp)
        body += chunk(b"data", shorts[at : at + 512].tobytes())
    return chunk(b"RIFF", body)


def mat_element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_array(name, array_class, shape, *contents, is_complex=False):
    flags = mat_element(6, struct.pack("<II", array_class | is_complex << 11, 0))
    sizes = mat_element(5, struct.pack("<2i", *shape)) if shape else b""
    return mat_element(14, flags + sizes + mat_element(1, name.encode()) + b"".join(contents))


def mat_doubles(name, *parts):
    """Whole doubles, which MATLAB stores as the smallest integers that hold them."""
    stored = (mat_element(3, np.asarray(part, "<i2").tobytes()) for part in parts)
    return mat_array(name, 6, (len(parts[0]), 1), *stored, is_complex=len(parts) == 2)


def mat_struct(name, **fields):
    names = b"".join(field.encode().ljust(32, b"\0") for field in fields)
    length = struct.pack("<HHi", 5, 4, 32)
    return mat_array(name, 2, (1, 1), length, mat_element(1, names), *fields.values())


def mat_object(name):
    """A datetime, which points into a last, nameless variable."""
    pointer = mat_array("", 13, (6, 1), mat_element(6, struct.pack("<6I", 0xDD000000, *[1] * 5)))
    return mat_array(name, 17, None, mat_element(1, b"MCOS"), mat_element(1, b"datetime"), pointer)


def as_mat(*variables, packed=False):
    variables = *variables, mat_array("", 9, (1, 64), mat_element(2, bytes(64)))
    if packed:
        variables = [struct.pack("<II", 15, len(z)) + z for z in map(zlib.compress, variables)]
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(variables)


def write_sigmf(stem, values, datatype, fields=None, captures=None, rate=2.5e6):
    described = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.2.0"}
    meta = {
        "global": {**described, **(fields or {})},
        "captures": [{"core:sample_start": 0}] if captures is None else captures,
        "annotations": [],
    }
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    np.ascontiguousarray(values).tofile(f"{stem}.sigmf-data")
