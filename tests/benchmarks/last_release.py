# SPDX-License-Identifier: GPL-3.0-or-later
"""Us and the checkout of release 1.1.0 that TFPILOT_RELEASE names, in turn on one core."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import helpers
import jobs
import peers
from peers import show
from timing import one_core

# Each of these programs runs in both checkouts, and prints its seconds per sample.
_TDL_A = """
import time
from gnuradio import blocks, gr, tfpilot
count, top = 1 << 25, gr.top_block()
source = tfpilot.pilot_source(tfpilot.Pilot(samp_rate=30.72e6), count // 544)
channel = tfpilot.rician_channel(30.72e6, profile="tdl-a", delay_s=20.13e-6, snr_db=20)
top.connect(source, channel, blocks.null_sink(8))
began = time.perf_counter()
top.run()
print((time.perf_counter() - began) / count)
"""
_ESTIMATES = """
import sys, time
import numpy as np
from gnuradio import tfpilot
from gnuradio.tfpilot import _native
from gnuradio.tfpilot.receiver import settings
file, pilot, response = sys.argv[1:]
options = {"calibration": "ideal" if response == "known" else None}
receiver = _native.Receiver(settings.estimator_config(tfpilot.Pilot(pilot), options))
blocks, times = np.load(file), []
for _ in range(1 + 200 // len(blocks)):
    began = time.perf_counter()
    for block in blocks:
        receiver.process(block)
    times.append(time.perf_counter() - began)
print(np.median(times) / blocks.size)
"""


def _compare(work, goal, *program):
    def time_s(root):
        command = Path(root, "run"), "exec", "python", "-c", *program
        return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    times = [(time_s(helpers.ROOT), time_s(os.environ["TFPILOT_RELEASE"])) for _ in range(7)]
    show(work, "release 1.1.0", *np.median(times, axis=0), goal, 1)


def side_by_side():
    if "TFPILOT_RELEASE" not in os.environ:
        return
    links = {
        "one clean path": [peers.ONE_PATH],
        "three paths": [peers.received(*peers.THREE_PATHS)],
    }
    if "TFPILOT_RECORDINGS" in os.environ:
        links["the Étoile links"] = jobs.city_blocks()
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for name, blocks in links.items():
            np.save(file := Path(folder, "blocks.npy"), blocks)
            for response in "unknown", "known":
                work = f"los on {name}, response {response}"
                _compare(work, 1, _ESTIMATES, file, peers.PILOT.name, response)
        _compare("TDL-A at 30.72 MS/s", 1.6, _TDL_A)
