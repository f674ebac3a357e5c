#!@LAUNCHER_PYTHON@
# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts the tfpilot command, or its doctor if the module cannot be imported."""

import gc
import os
import runpy
import signal
import sys
from pathlib import Path
from types import FrameType

INSTALLED_SITE = (Path(__file__).resolve().parent / "@LAUNCHER_SITE@").resolve()
PACKAGE = Path("gnuradio", "tfpilot")

if (INSTALLED_SITE / PACKAGE).is_dir() and str(INSTALLED_SITE) not in sys.path:
    sys.path.insert(0, str(INSTALLED_SITE))


def interrupt(_number: int, frame: FrameType | None) -> None:
    """Only a running command can take a KeyboardInterrupt. In an import it would be lost."""
    while frame and frame.f_code.co_name != "_run" and "importlib" not in frame.f_code.co_filename:
        frame = frame.f_back
    if frame and frame.f_code.co_name == "_run":
        raise KeyboardInterrupt
    os.write(2, b"tfpilot: interrupted\n")
    os._exit(130)


def launch() -> int:
    # Our matrices are small, and idle BLAS threads would spin on the cores that we need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    gc.disable()  # imports make many objects and no garbage
    try:
        from gnuradio.tfpilot.cli.main import main
    except Exception as error:
        if sys.argv[1:2] != ["doctor"]:
            print(f"tfpilot: cannot import the module: {error}", file=sys.stderr)
        for folder in sys.path:
            doctor = Path(folder) / PACKAGE / "cli" / "commands" / "doctor.py"
            if doctor.is_file():
                runpy.run_path(str(doctor))["examine"](
                    sys.stdout if "doctor" in sys.argv else sys.stderr
                )
                return 1
        print(
            f"tfpilot: {sys.executable} does not see the module; install it again", file=sys.stderr
        )
        return 1
    gc.freeze()
    gc.enable()
    return main()


if __name__ == "__main__":
    sys.exit(launch())
