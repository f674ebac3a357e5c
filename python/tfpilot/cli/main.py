# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the command line, and turns every failure into one line and an exit status."""

import argparse
import os
import re
import sys
import threading
import warnings
from types import ModuleType
from typing import NoReturn

from .._native import VERSION, explain_aborts
from ..core.common import InputError, TfpilotWarning
from ..radios import guard
from . import analyze, calibrate, doctor, loopback, pilot, simulate, study
from .report import note

COMMANDS: dict[str, ModuleType] = {
    "simulate": simulate,
    "analyze": analyze,
    "loopback": loopback,
    "calibrate": calibrate,
    "pilot": pilot,
    "study": study,
    "doctor": doctor,
}
_OPERANDS = {"analyze": "FILE ", "calibrate": "[FILE] --output FILE "}
DONE, FAILED, BAD_USAGE, INTERRUPTED = 0, 1, 2, 130


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, usage: str | None = None, **_: object) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(prog, usage, description, allow_abbrev=False)
        # argparse takes -1.5e3 and -25us for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_USAGE, f"tfpilot: {message} (see '{self.prog} --help')\n")


def make_parser() -> Parser:
    summary = "Line-of-sight delay and Doppler from a time-frequency pilot."
    parser = Parser(prog="tfpilot", description=summary)
    parser.add_argument("--version", action="version", version=f"tfpilot {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        text = (module.__doc__ or "").partition("\n")[0]
        usage = f"%(prog)s {_OPERANDS.get(name, '')}[options]"
        module.add_options(commands.add_parser(name, help=text, description=text, usage=usage))
    return parser


def _keep_stdout_for_results() -> None:
    """GNU Radio's logger and the radio drivers print to descriptor 1, which becomes stderr."""
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", errors="replace")
    os.dup2(2, 1)


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", INTERRUPTED
    if isinstance(error, BrokenPipeError):
        return "the output pipe was closed", FAILED
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'cannot write the output'}: {error.strerror}", FAILED
    if isinstance(error, MemoryError):
        return "out of memory; use fewer frames or a narrower search", FAILED
    if isinstance(error, (InputError, OSError, ImportError, RuntimeError)):
        return str(error), FAILED
    if isinstance(error, ValueError):
        return str(error), BAD_USAGE
    raise error


def _run(options: argparse.Namespace) -> int:
    try:
        status = COMMANDS[options.command].run(options) or DONE
        sys.stdout.flush()
    except BaseException as error:
        text, status = _explain(error)
        note(text)
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again at exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


def main() -> int:
    parser = make_parser()
    if len(sys.argv) == 1:
        parser.print_help(sys.stderr)
        return BAD_USAGE
    options = parser.parse_args()
    warnings.simplefilter("default", TfpilotWarning)
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    has_radio = any(getattr(options, name, None) for name in ("device", "tx_device", "rx_device"))
    if has_radio or options.command in ("simulate", "analyze", "loopback", "calibrate"):
        _keep_stdout_for_results()
    if has_radio:
        guard.LOG.capture()
        explain_aborts()
    status = _run(options)
    if any(thread.name == guard.WAITER for thread in threading.enumerate()):
        os._exit(status)  # a block is stuck in a driver or a read, and would hold up the exit
    if has_radio:
        guard.deadline(options.timeout, "the radio did not close")
    return status
