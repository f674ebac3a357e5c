# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the command line, and turns every failure into one line and an exit status."""

import argparse
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType

from .._native import explain_aborts
from ..core.common import LOGGER, InputError, TfpilotWarning
from ..radios import guard
from .commands import (
    analyze,
    calibrate,
    doctor,
    locate,
    loopback,
    pilot,
    plot,
    ranging,
    simulate,
    sound,
    study,
)
from .options import shared
from .options.parsing import BAD_USAGE, Parser, in_users_words, parse, parser_for
from .output.progress import SILENCE
from .output.report import note

COMMANDS: dict[str, ModuleType] = {
    "simulate": simulate,
    "analyze": analyze,
    "loopback": loopback,
    "sound": sound,
    "locate": locate,
    "range": ranging,
    "calibrate": calibrate,
    "pilot": pilot,
    "plot": plot,
    "study": study,
    "doctor": doctor,
}
DONE, FAILED, INTERRUPTED = 0, 1, 130


def make_parser() -> Parser:
    return parser_for(COMMANDS)


def _keep_stdout_for_results() -> None:
    """Sends descriptor 1 to stderr, since GNU Radio's logger and the radio drivers print to it."""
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


def _telling_of_long_searches(options: argparse.Namespace) -> AbstractContextManager[None]:
    """Prints a note when a search is slow, unless the run has no search or shows its progress."""
    is_exempt = any(getattr(options, name, None) for name in ("tx_only", "snr_steps", "k_steps"))
    if is_exempt or options.command in ("plot", "study", "doctor"):
        return nullcontext()
    advice = "; a smaller --max-doppler or a shorter pilot is faster"
    advice *= hasattr(options, "max_doppler_hz")
    return SILENCE.watched(lambda seconds: note(f"still searching after {seconds:.0f} s{advice}"))


def _run(parser: Parser, options: argparse.Namespace) -> int:
    try:
        with _telling_of_long_searches(options):
            status = COMMANDS[options.command].run(options) or DONE
        sys.stdout.flush()
    except BaseException as error:
        text, status = _explain(error)
        note(in_users_words(text, parser, options) if status == BAD_USAGE else text)
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again at exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


def _show_warnings(reworded: Callable[[str], str]) -> None:
    """Only the advice at a warning's end is reworded, since the rest may quote a user's file."""

    def show(message: object, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, TfpilotWarning):  # some libraries switch their own back on
            problem, mark, advice = str(message).rpartition("; ")
            note(f"warning: {problem}{mark}{reworded(advice) if mark else advice}")

    warnings.showwarning = show


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def main() -> int:
    parser = make_parser()
    if len(sys.argv) == 1:
        parser.print_help(sys.stderr)
        return BAD_USAGE
    warnings.simplefilter("ignore")  # other libraries warn of their code, not of the user's data
    warnings.simplefilter("default", TfpilotWarning)
    _show_warnings(str)
    LOGGER.handlers, LOGGER.propagate = [_Notes()], False
    LOGGER.setLevel(logging.INFO)
    try:
        options = parse(parser, sys.argv[1:])
    except Exception as error:
        text, status = _explain(error)
        note(text)
        return status
    _show_warnings(lambda text: in_users_words(text, parser, options))
    has_radio = shared.has_radio(options)
    if has_radio or options.command not in ("pilot", "plot", "study", "doctor"):
        _keep_stdout_for_results()
    if has_radio:
        guard.LOG.capture()
        explain_aborts()
    status = _run(parser, options)
    if any(thread.name == guard.WAITER for thread in threading.enumerate()):
        os._exit(status)  # a block is stuck in a driver or a read, and would hold up the exit
    if has_radio:
        guard.deadline(options.timeout, "the radio did not close")
    return status
