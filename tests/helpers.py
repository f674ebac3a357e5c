# SPDX-License-Identifier: GPL-3.0-or-later
"""Running flowgraphs and the command, with time limits."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, tfpilot

ROOT = Path(__file__).parents[1]
RATE = 2.5e6
SIMD_PATH = os.environ.get("TFPILOT_SIMD") or tfpilot.simd_paths()[0]
WITHOUT_NETWORK = "unshare", "--net", *["--map-root-user"] * (os.getuid() != 0)

# The command, with a signal that stands in for a click on the window's close button.
CLOSE_ON_SIGNAL = """
import signal, sys
from gnuradio.tfpilot.cli.main import main
from gnuradio.tfpilot.gui.qt import QtWidgets
signal.signal(signal.SIGUSR1, lambda *_: QtWidgets.QApplication.closeAllWindows())
sys.exit(main())
"""


def wait_for(top, limit_s=60):
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(limit_s)
    if waiter.is_alive():
        top.stop()
        raise AssertionError("the flowgraph did not end")


def run(top, cut=100_000_000):
    """`cut` is the most that a block may produce in one call."""
    top.start(cut)
    wait_for(top)


@contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        wait_for(top)


def until(condition, step=lambda: time.sleep(0.01), limit_s=60):
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        step()
    return result


def following(records, count):
    """The estimates that come next."""
    start = len(records)
    until(lambda: len(records) >= start + count)
    return records[start : start + count]


def output_of(*chain, cut=100_000_000):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, sink)
    run(top, cut)
    return np.array(sink.data(), np.complex64)


def through(block, samples, cut=100_000_000):
    return output_of(blocks.vector_source_c(np.asarray(samples, np.complex64)), block, cut=cut)


def collect(top, block, port="estimate"):
    """The list that will hold what a port publishes."""
    sink = tfpilot.collector()
    top.msg_connect(block, port, sink, "estimate")
    return sink.records


def estimated(estimator, samples, cut=100_000_000, tags=()):
    top = gr.top_block()
    top.connect(
        blocks.vector_source_c(np.asarray(samples, np.complex64), tags=list(tags)), estimator
    )
    records = collect(top, estimator)
    run(top, cut)
    return records


def environment(**changes):
    """Without a screen, unless one is given."""
    kept = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    return {**kept, **{key: str(value) for key, value in changes.items()}}


def start(*arguments, program="tfpilot", env=None, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **settings}
    return subprocess.Popen([program, *map(str, arguments)], env=env or environment(), **pipes)


@contextmanager
def started(*arguments, **settings):
    with start(*arguments, **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def cli(*arguments, status=0, limit_s=100, **settings):
    """Runs tfpilot, checks its exit status, and returns its output and its errors."""
    with started(*arguments, **settings) as process:
        out, err = process.communicate(timeout=limit_s)
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, re.sub(r"tfpilot: still searching .*\n", "", err)  # only slow machines say so


def cli_records(*arguments, **settings):
    out, _ = cli(*arguments, "--json", **settings)
    return [json.loads(line) for line in out.splitlines()]


def cli_error(*arguments, status, **settings):
    """The one line with which the command fails."""
    _, err = cli(*arguments, status=status, **settings)
    lines = [line for line in err.splitlines() if not re.match(r"tfpilot: (warning|ta|tr)", line)]
    assert len(lines) == 1, err
    return lines[0]


def compile_flowgraphs(source, folder):
    """Every flowgraph in one folder, as programs in another."""
    flowgraphs = sorted(source.glob("*.grc"))
    out, err = cli("-o", folder, *flowgraphs, program="grcc", env=environment(HOME=folder))
    assert "rror" not in out + err
    assert {path.stem for path in folder.glob("*.py")} == {
        f"tfpilot_{path.stem}" for path in flowgraphs
    }
    return folder


def drive(programs, screen, name, plan, *arguments, isolated=False):
    """The estimates that a compiled flowgraph shows; see drive_flowgraph.py for the plan."""
    driver = ROOT / "tests/drive_flowgraph.py", programs / f"tfpilot_{name}.py", json.dumps(plan)
    program, *before = (*WITHOUT_NETWORK * isolated, sys.executable)
    env = environment(DISPLAY=screen, HOME=Path.cwd())
    cli(*before, *driver, *arguments, program=program, env=env)
    return json.loads(Path("results.json").read_text())


@contextmanager
def virtual_screen(size="1366x768"):
    """An X server with no network port; yields its DISPLAY."""
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-noreset",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        f"{size}x24",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def memory_mb(pid="self", field="VmRSS"):
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0
