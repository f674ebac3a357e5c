# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the command, or a script, in a fork of a process that has its libraries loaded already.

Loading them takes a third of a second or more, and the tests start the command some 600 times. A
fork has the launcher, its own descriptors and an exit status, but it skips Python's start and
its clean-up at the end. TFPILOT_COLD_STARTS=1 gives every command both.
"""

import gc
import multiprocessing
import os
import runpy
import shutil
import sys
import tempfile

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "gnuradio.tfpilot.cli.main",
        "gnuradio.tfpilot.study.figures",
        "gnuradio.tfpilot.gui.window",
        "gnuradio.qtgui",
        "gnuradio.soapy",
        "matplotlib.backends.backend_agg",
        "matplotlib.backends.backend_pdf",
        "scipy.signal",
        "scipy.io",
        "h5py",
        "sigmf",
    ]
)


def script_of(program, arguments, env):
    """The script with its arguments; or None, if a fork would not do as a new process does."""
    changed = {key for key, _ in env.items() ^ os.environ.items()}
    if os.environ.get("TFPILOT_COLD_STARTS") or changed - {"DISPLAY", "WAYLAND_DISPLAY", "HOME"}:
        return None
    words = list(map(str, arguments))
    if program == "tfpilot":
        return [shutil.which(program), *words]
    return words if program == sys.executable and words[0].endswith(".py") else None


def _launch(script, env, outputs):
    gc.freeze()  # a collection would copy every page of the libraries
    os.environ.clear()
    os.environ.update(env)
    for descriptor, name in enumerate(outputs, 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_APPEND), descriptor)
    multiprocessing.set_start_method(None, force=True)  # a study's pool is the platform's own
    sys.argv = script
    runpy.run_path(script[0], run_name="__main__")


def run(script, env, limit_s):
    """The exit status, the output and the errors."""
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        process = _FORKS.Process(target=_launch, args=(script, env, (out.name, err.name)))
        process.start()
        try:
            process.join(limit_s)
            assert process.exitcode is not None, "the command did not end"
        finally:
            process.kill()
        return process.exitcode, out.read(), err.read()
