# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and memory at ten times the usual gaps, rows and age. Each job has a process of its own."""

import contextlib
import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.files.results.logs import EstimateLog

import helpers
import routes
from helpers import RATE

PILOT = tfpilot.Pilot("stacked-transposed")
RUN = 2 * len(PILOT.waveform)  # samples between gaps, each of which is one frame long


def record_gaps(count):
    tags = [routes.rx_time(i, 1.5 * RUN * i / RATE) for i in range(count)]
    top, total = gr.top_block(), blocks.add_cc()
    top.connect(
        blocks.vector_source_c(PILOT.waveform, True), total, tfpilot.recorder("gaps", PILOT)
    )
    top.connect(blocks.vector_source_c([0] * count, tags=tags), blocks.repeat(8, RUN), (total, 1))
    return top.run


def analyze_gaps(_count):
    return lambda: sum(1 for _ in tfpilot.analyze("gaps", frames=16))


def search_gaps(_count):
    return lambda: sum(1 for _ in tfpilot.analyze("gaps", "bursts"))


def write_log(count):
    (record,) = tfpilot.estimate(np.tile(PILOT.waveform, 16), PILOT, frames=16)

    def write():
        with contextlib.closing(EstimateLog("log.csv")) as log:
            for index in range(count):
                log.write({**record, "index": index})

    return write


def read_log(_count):
    return lambda: tfpilot.read_log("log.csv")


def read_paths(count):
    rows = (f"{i // 100},{i % 100}e-7,{i % 7},0.1,0\n" for i in range(count))
    with Path("paths.csv").open("w") as file:
        file.writelines(["time_s,delay_s,doppler_hz,gain_re,gain_im\n"])
        file.writelines(rows)
    return lambda: tfpilot.load_paths("paths.csv")


def join_stream(age_s):
    """The tag is the one that our sources send after unlock()."""
    tags = [routes.tag(0, "tfpilot_index", pmt.from_long(round(age_s * RATE)))]
    top, source = gr.top_block(), blocks.vector_source_c(np.tile(PILOT.waveform, 512), tags=tags)
    top.connect(source, tfpilot.rician_channel(), blocks.null_sink(gr.sizeof_gr_complex))
    return top.run


def simulate(duration_s):
    top, estimator = gr.top_block(), tfpilot.estimator(PILOT)
    channel, scorer = tfpilot.rician_channel(k_factor_db=np.inf), tfpilot.scorer()
    top.connect(tfpilot.pilot_source(PILOT, round(duration_s / PILOT.frame_s)), channel, estimator)
    top.msg_connect(estimator, "estimate", scorer, "estimate")
    top.msg_connect(channel, "truth", scorer, "truth")
    top.msg_connect(scorer, "estimate", tfpilot.logger("run.csv"), "estimate")
    return top.run


JOBS = {
    "gaps into the recorder": (record_gaps, 3200),
    "gaps, analysed": (analyze_gaps, 3200),
    "gaps, searched for bursts": (search_gaps, 3200),
    "rows into a CSV log": (write_log, 32_000),
    "rows of that log, read": (read_log, 32_000),
    "rows of a path table, read": (read_paths, 320_000),
    "seconds of a stream, before a channel joins": (join_stream, 600),
    "seconds of a scored and logged simulation": (simulate, 60),
}


def cost(folder, prepare, size):
    """Processor seconds, and the megabytes by which the process grew at most."""
    os.chdir(folder)
    job = prepare(size)
    Path("/proc/self/clear_refs").write_text("5")  # the peak begins anew
    began, before_mb = time.process_time(), helpers.memory_mb()
    job()
    return time.process_time() - began, helpers.memory_mb(field="VmHWM") - before_mb


def at_ten_times_the_size():
    with tempfile.TemporaryDirectory() as usual, tempfile.TemporaryDirectory() as large:
        for name, (prepare, size) in JOBS.items():
            texts = []
            for folder, count in (usual, size), (large, 10 * size):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    seconds, grown_mb = process.submit(cost, folder, prepare, count).result()
                texts.append(f"{count}: {seconds:.2f} s, {grown_mb:.0f} MB")
            print(f"{name}: {'; '.join(texts)}", flush=True)
