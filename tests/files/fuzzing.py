# SPDX-License-Identifier: GPL-3.0-or-later
"""Damages files of our own making, and reads them under a cap on memory.

Usage: fuzzing.py SEED ROUNDS. It works in the current folder, and prints how each kind fared.
"""

import json
import random
import re
import resource
import signal
import struct
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, tfpilot
from writers import as_wav, chunk, kiwi_wav, samples_of, write_sigmf

MEMORY_BYTES, SECONDS = 1 << 30, 20
EDGES = (0, 1, 2, 7, 127, 128, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
WORDS = b'-1 0 1e999 NaN null true [] {} "" "x" 1.5 99999999999999999999 [[]] -0.0'.split()


def originals():
    """Each file with what reads it."""
    shorts = np.random.default_rng(0).integers(-999, 999, (2100, 2)).astype("<i2")
    Path("a.wav").write_bytes(as_wav(shorts[:40], 48000, before=chunk(b"auxi", bytes(range(68)))))
    Path("long.wav").write_bytes(as_wav(shorts[:40], 48000, rf64=True))
    Path("kiwi.wav").write_bytes(kiwi_wav(shorts, 12001.1, 5.5))
    for name in ("inline.dat", "detached.dat"):
        top, extra = gr.top_block(), pmt.to_pmt({"rx_freq": 1e9})
        sink = blocks.file_meta_sink(
            8, name, 1e6, 1, blocks.GR_FILE_FLOAT, True, 8, extra, "ach" in name
        )
        top.connect(blocks.vector_source_c(np.ones(20)), sink)
        top.run()
        sink.close()
    captures = [
        {"core:sample_start": 5, "core:frequency": 1e9, "core:datetime": "2024-01-01T00:00:00Z"},
        {"core:sample_start": 9, "core:global_index": 20, "core:header_bytes": 4},
    ]
    fields = {"core:offset": 5, "core:num_channels": 1, "tfpilot:format_version": 1}
    write_sigmf("a", shorts[:40], "ci16_le", fields | {"tfpilot:settings": {"frames": 2}}, captures)
    np.save("a.npy", shorts[:40])
    np.savez("a.npz", x=shorts[:40], fs=1e6)
    np.savetxt("a.csv", np.c_[np.arange(9), shorts[:9]], "%d", ",", header="time_us,i,q")
    point = '<trkpt lat="48.{0}" lon="2.1"><ele>3</ele><time>2024-01-01T00:00:0{0}Z</time></trkpt>'
    Path("a.gpx").write_text(f"<gpx><trk>{''.join(map(point.format, range(4)))}</trk></gpx>")
    Path("a.jsonl").write_text(2 * (json.dumps({"time_s": 1, "delay_s": 2.5, "flags": []}) + "\n"))
    plain = (
        "a.wav",
        "long.wav",
        "kiwi.wav",
        "inline.dat",
        "a.sigmf-meta",
        "a.npy",
        "a.npz",
        "a.csv",
    )
    return {
        **dict.fromkeys(plain, samples_of),
        "detached.dat.hdr": lambda _: samples_of("detached.dat"),
        "a.gpx": tfpilot.load_trajectory,
        "a.jsonl": tfpilot.read_log,
    }


def damaged(original, draw):
    data = bytearray(original)
    for _ in range(draw.choice((1, 1, 2, 5))):
        marks = [found.start() for found in re.finditer(rb"kiwi|data|fmt ", data)] or [0]
        at = draw.choice((draw.randrange(len(data) + 1), draw.choice(marks) + draw.randrange(24)))
        how, numbers = draw.randrange(6), list(re.finditer(rb'(?<=[:>,"] )?[\d.]+|"[\w:-]*"', data))
        if how == 0:
            data[at : at + 1] = draw.randbytes(1)
        elif how == 1:
            data[at : at + 4] = struct.pack(draw.choice(("<I", ">I")), draw.choice(EDGES))
        elif how == 2:
            data[at : at + draw.randrange(9)] = draw.randbytes(draw.randrange(9))
        elif how == 3:
            del data[at:]
        elif how == 4:
            data[at : at + 8] = struct.pack(
                ">d", draw.choice((0, -1, 1e308, 5e-324, np.nan, np.inf))
            )
        elif numbers:
            found = draw.choice(numbers)
            data[found.start() : found.end()] = draw.choice(WORDS)
    return bytes(data)


def main(seed, rounds):
    readers, draw, outcomes = originals(), random.Random(seed), Counter()
    for name, read in readers.items():
        read(name)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY_BYTES,) * 2)
    for name, read in readers.items():
        original = Path(name).read_bytes()
        for _ in range(rounds):
            Path(name).write_bytes(damaged(original, draw))
            signal.alarm(SECONDS)
            try:
                read(name)
                outcomes[name, "read"] += 1
            except (tfpilot.InputError, ValueError) as error:
                # A ValueError that does not name the file is a library's, and no clear line.
                assert name.partition(".")[0] + "." in str(error) and "\n" not in str(error), name
                outcomes[name, "refused"] += 1
    for (name, outcome), count in sorted(outcomes.items()):
        print(name, outcome, count)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:]))
