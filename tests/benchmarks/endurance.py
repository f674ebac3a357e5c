# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow, how soon the first estimate comes, and the display's rate."""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import tfpilot

import helpers
import peers
from reference import iq
from timing import medians, one_core


def scaling():
    """n log n allows a little over ten times the time."""

    def repeated(pilot, frames):
        data = np.tile(pilot.waveform, frames) + iq.noise(
            np.random.default_rng(0), frames * len(pilot.waveform)
        )
        reach_hz = 0.3 / pilot.frame_s  # the map grows with the block
        return peers.kernel(data, pilot, frames=frames, max_doppler_hz=reach_hz), len(data)

    def burst(count):
        data = iq.noise(np.random.default_rng(0), count)
        return lambda: tfpilot.estimate_burst(data, tfpilot.Pilot("stacked-transposed")), count

    with one_core():
        for what, (small, n), (large, m) in (
            ("frames", repeated(peers.PILOT, 512), repeated(peers.PILOT, 5120)),
            ("pilot", repeated(peers.PILOT, 512), repeated(tfpilot.Pilot(symbols=171), 512)),
            ("burst file", burst(10**6), burst(10**7)),
        ):
            times = medians(small, large, rounds=9)
            allowed = m * np.log(m) / (n * np.log(n))
            print(
                f"ten times the {what}: {times[1] / times[0]:.1f} times as long; "
                f"n log n gives {allowed:.1f}"
            )


_DISPLAY = """
import time
from gnuradio import tfpilot
from gnuradio.tfpilot.cli.main import make_parser
from gnuradio.tfpilot.cli.output.session import Session
from gnuradio.tfpilot.flowgraphs.simulation import Simulation
options = make_parser().parse_args(["simulate"])
pilot = tfpilot.Pilot(samp_rate=10e6)
search = dict(max_doppler_hz=6e3)
channel = dict(trajectory=tfpilot.Trajectory.circle(), **search)
graph = Simulation(pilot, channel, search, paced=True, publish_map=True)
session = Session(graph, options, "", window=True)
began = time.monotonic()
session.run(lambda: time.monotonic() > began + 12)
frames, estimates = session.display.widget.frames_drawn, session.report.score.estimates
print(f"{frames / 12:.1f} frames a second of {estimates / 12:.1f} estimates")
"""


def display():
    for size in ("1366x768", "1920x1080"):
        with helpers.virtual_screen(size) as name:
            env = {**os.environ, "DISPLAY": name}
            done = subprocess.run(
                [sys.executable, "-c", _DISPLAY],
                env=env,
                capture_output=True,
                text=True,
                check=True,
            )
        print(f"display on a {size} screen: {done.stdout.splitlines()[-1]}")


def start_up():
    def first_estimate():
        began = time.perf_counter()
        with subprocess.Popen(
            [helpers.ROOT / "run", "simulate", "--headless"], stdout=subprocess.PIPE
        ) as process:
            process.stdout.readline()
            first = time.perf_counter() - began
            process.stdout.read()
        return first, time.perf_counter() - began

    first, whole = map(statistics.median, zip(*(first_estimate() for _ in range(5)), strict=True))
    print(
        f"./run simulate --headless: first estimate after {first:.2f} s; "
        f"4.5 s of signal in {whole:.2f} s"
    )


def ending():
    """From Ctrl-C, and from closing the window, to the process's end."""
    with helpers.virtual_screen() as name:
        for command in (["simulate"], ["loopback", "--device", "driver=tfpilot_virtual"]):
            for how, number in (("Ctrl-C", signal.SIGINT), ("closing", signal.SIGUSR1)):
                arguments = "-c", helpers.CLOSE_ON_SIGNAL, *command, "--json"
                env = helpers.environment(DISPLAY=name)
                with helpers.started(*arguments, program=sys.executable, env=env) as process:
                    for _ in range(10):
                        process.stdout.readline()
                    began = time.perf_counter()
                    process.send_signal(number)
                    assert process.wait() == 0
                    print(f"{command[0]} ends {time.perf_counter() - began:.2f} s after {how}")


def peak_memory_mb(process):
    """Sampled, since the kernel's own figure for a child starts from its parent's."""
    peak = 0
    while process.poll() is None:
        peak = max(peak, helpers.memory_mb(process.pid, "VmHWM"))
        time.sleep(0.05)
    assert process.returncode == 0
    return peak


def memory():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.cf32")
        with path.open("wb") as file:
            for _ in range(4 * 10**9 // peers.ONE_PATH.nbytes + 1):
                file.write(peers.ONE_PATH)
        responses = ["sound", "--output", str(Path(folder, "responses.h5"))]
        for job in ["analyze"], ["analyze", "--burst"], ["analyze", "--frames", "16"], responses:
            began = time.perf_counter()
            command = ["tfpilot", *job, path, "--samp-rate", "2.5M", "--json"]
            peak = peak_memory_mb(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            seconds = time.perf_counter() - began
            print(f"{' '.join(job)} on 4 GB: {peak:.0f} MB at most, {seconds:.1f} s")


def soak():
    """The simulation with its dashboard, and the virtual bench, side by side."""
    bench = "driver=tfpilot_virtual,ppm=20,cfo=40e3,overflow_every=5"
    with helpers.virtual_screen() as name:
        quiet = {
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
            "env": {**os.environ, "DISPLAY": name},
        }
        commands = (["simulate"], ["loopback", "--headless", "--device", bench])
        processes = [subprocess.Popen(["tfpilot", *command], **quiet) for command in commands]
        sizes = []
        for _ in range(10):
            time.sleep(60)
            sizes.append([round(helpers.memory_mb(process.pid)) for process in processes])
        for process, command, column in zip(
            processes, commands, zip(*sizes, strict=True), strict=True
        ):
            process.terminate()
            print(f"{command[0]}, MB at each minute: {column}; exit status {process.wait()}")
