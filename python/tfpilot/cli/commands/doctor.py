# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the installation and say how to fix it, or check one radio.

The launcher runs this file alone when the module cannot be imported, so it uses only the
standard library. Imports are tried in child processes, since a mismatch can crash.
"""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

PYTHON = shlex.quote(sys.executable)
PACKAGE = Path(os.path.abspath(__file__)).parents[2]
REBUILD = "rm -rf build && ./run doctor   (in the checkout; then install again)"

_SELF_TEST = """
import numpy, gnuradio.tfpilot as t
pilot = t.Pilot()
received = t.propagate(numpy.tile(pilot.waveform, 64), delay_s=25e-6, doppler_hz=700)
found = t.estimate(received, pilot, frames=64)[0]
assert abs(found["delay_s"] - 25e-6) < 1e-7 and abs(found["doppler_hz"] - 700) < 10, found
print(f"{t.__version__}, {t.simd_paths()[0]} kernels; a test path was found")
"""
_VIRTUAL_RADIO = """
from gnuradio.tfpilot import Radios
Radios(None, "driver=tfpilot_virtual", timeout_s=30)
print("opens through gr-soapy")
"""


class Finding(NamedTuple):
    status: str  # ok, warning or FAILED
    subject: str
    detail: str
    remedy: str = ""


def _attempt(code: str, python: str = sys.executable, site: bool = False) -> tuple[bool, str]:
    """Whether the code ran, and its last line of output or else its errors."""
    prelude = f"import sys; sys.path.append({str(PACKAGE.parents[1])!r})\n" if site else ""
    try:
        done = subprocess.run(
            [python, "-c", prelude + code], capture_output=True, text=True, timeout=60, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    if done.returncode == 0:
        return True, _last_line(done.stdout)
    return False, done.stderr.strip() or f"Python crashed with status {done.returncode}"


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:200]


def _is_conda() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def _pip(requirement: str) -> str:
    if sys.prefix != sys.base_prefix or _is_conda():
        return f"{PYTHON} -m pip install {requirement}"
    # Debian's pip refuses without the flag; --user keeps it out of the system's folders.
    return f"{PYTHON} -m pip install --user --break-system-packages {requirement}"


def _install(debian: str, conda: str) -> str:
    """The remedy for packages with these names, on the system that this Python belongs to."""
    if _is_conda():
        return f"conda install --prefix {shlex.quote(sys.base_prefix)} -c conda-forge {conda}"
    if shutil.which("apt-get"):
        return f"sudo apt-get install {debian}"
    return f"install your system's packages of {conda}"


def _import_failure(subject: str, errors: str, remedy: str) -> Finding:
    """The remedy is replaced if the errors show a known mismatch of versions."""
    detail = _last_line(errors)
    if re.search(
        r"_ARRAY_API|NumPy 1\.x|numpy\.core\.multiarray|numpy\.dtype size|API version", errors
    ):
        remedy = f"{PYTHON} -m pip uninstall numpy   (the system's NumPy is then used)"
        detail = f"this NumPy is not the one GNU Radio was built with: {detail}"
    elif "unknown base type" in errors:
        remedy = f"{_install('pybind11-dev', 'pybind11')}; pip uninstall pybind11; {REBUILD}"
        detail = f"built with another pybind11 than GNU Radio: {detail}"
    return Finding("FAILED", subject, detail, remedy)


def _gnuradio() -> Finding:
    code = (
        "import numpy; from gnuradio import gr; print(f'{gr.version()}, NumPy {numpy.__version__}')"
    )
    works, text = _attempt(code)
    if works:
        return Finding("ok", "GNU Radio", text)
    remedy = _install("gnuradio", "gnuradio")
    others = "/usr/bin/python3", shutil.which("python3"), f"{sys.base_prefix}/bin/python3"
    for other in filter(None, dict.fromkeys(others)):
        if "ModuleNotFoundError" in text and _attempt("from gnuradio import gr", other)[0]:
            text = f"wrong Python: {sys.executable} does not see GNU Radio, but {other} does"
            remedy = f"{other} -m venv --system-site-packages ENV, and install gr-tfpilot there"
    return _import_failure("GNU Radio", text, remedy)


def _module() -> Iterator[Finding]:
    works, text = _attempt(_SELF_TEST, site=True)
    if not works:
        yield _import_failure("gr-tfpilot", text, REBUILD)
        return
    yield Finding("ok", "gr-tfpilot", text)
    if not _attempt("import gnuradio.tfpilot")[0]:
        remedy = f"export PYTHONPATH={shlex.quote(str(PACKAGE.parents[1]))}:$PYTHONPATH"
        yield Finding("warning", "Python path", "flowgraphs cannot import the module", remedy)
    works, text = _attempt(_VIRTUAL_RADIO, site=True)
    if works:
        yield Finding("ok", "virtual radio", text)
    else:
        remedy = f"{_install('libsoapysdr-dev', 'soapysdr')}; {REBUILD}"
        yield Finding("warning", "virtual radio", _last_line(text), remedy)


def _grc_folders() -> list[Path]:
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        settings.read(["/etc/gnuradio/conf.d/grc.conf", Path.home() / ".gnuradio/config.conf"])
    except (configparser.Error, UnicodeDecodeError):
        settings.clear()
    lists = [
        settings.get("grc", f"{kind}_blocks_path", fallback="") for kind in ("global", "local")
    ]
    lists += [os.environ.get("GRC_BLOCKS_PATH", ""), str(Path.home() / ".grc_gnuradio")]
    return [Path(folder) for text in lists for folder in text.split(os.pathsep) if folder]


def _grc() -> Finding:
    def has_blocks(folder: Path) -> bool:
        return (folder / "tfpilot_estimator.block.yml").is_file()

    if seen := next(filter(has_blocks, _grc_folders()), None):
        return Finding("ok", "GRC blocks", str(seen))
    places = (
        parent / tail for parent in PACKAGE.parents for tail in ("share/gnuradio/grc/blocks", "grc")
    )
    folder = next(filter(has_blocks, places), None)
    remedy = f"export GRC_BLOCKS_PATH={shlex.quote(str(folder))}" if folder else REBUILD
    return Finding("warning", "GRC blocks", "not on GRC's path", remedy)


def _extras() -> Iterator[Finding]:
    for subject, modules, use, remedy in (
        (
            "Qt",
            "PyQt5.QtWidgets, pyqtgraph",
            "the dashboard",
            _install("python3-pyqt5 python3-pyqtgraph", "pyqt pyqtgraph"),
        ),
        ("sigmf", "sigmf", "SigMF recordings", _pip("sigmf")),
        ("scikit-rf", "skrf", "Touchstone files", _pip("scikit-rf")),
        ("matplotlib", "matplotlib", "figures", _install("python3-matplotlib", "matplotlib-base")),
        ("QtSvg", "PyQt5.QtSvg", "SVG screenshots", _install("python3-pyqt5.qtsvg", "pyqt")),
        ("pyzmq", "zmq", "ranging with a peer", _install("python3-zmq", "pyzmq")),
        ("h5py", "h5py", "HDF5 and MAT 7.3 files", _install("python3-h5py", "h5py")),
        ("Dask", "distributed", "study --scheduler", _pip("distributed")),
    ):
        if _attempt(f"import {modules}")[0]:
            yield Finding("ok", subject, f"for {use}")
        else:
            yield Finding("warning", subject, f"missing; only {use} would need it", remedy)


def _findings() -> Iterator[Finding]:
    yield Finding("ok", "Python", f"{sys.version.split()[0]}, {sys.executable}")
    yield (gnuradio := _gnuradio())
    if gnuradio.status == "ok":
        yield from _module()
        if not _attempt("import scipy, tqdm")[0]:
            remedy = _install("python3-scipy python3-tqdm", "scipy tqdm")
            yield Finding("FAILED", "SciPy, tqdm", "the command needs both", remedy)
    yield _grc()
    yield from _extras()


def examine(out: TextIO) -> bool:
    """Prints the findings, and returns whether the module works."""
    healthy = True
    for finding in _findings():
        healthy &= finding.status != "FAILED"
        print(f"{finding.status:<8}{finding.subject:<15}{finding.detail}", file=out, flush=True)
        if finding.remedy:
            print(f"{'':<8}{'to mend:':<15}{finding.remedy}", file=out)
    return healthy


def add_options(parser: ArgumentParser) -> None:
    from ..options import quantities as q
    from ..options.radios import add_backend, add_timeout

    group = parser.add_argument_group("a radio, which only receives unless --transmit is given")
    add = group.add_argument
    add("--device", metavar="ARGS", help="check this radio instead, such as driver=lime")
    add_backend(group)
    add("--channel", type=q.whole(0), default=0, metavar="N", help="the channel to check (0)")
    add("--freq", type=q.hertz, metavar="HZ", help="frequency at which to listen (915M)")
    add(
        "--samp-rate",
        type=q.hertz,
        metavar="RATE",
        help="sample rate at which to listen (the nearest to 2.5M)",
    )
    add_timeout(group)
    add(
        "--transmit",
        action="store_true",
        help="also send the pilot through a cable and an attenuator, at the lowest gain",
    )
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="where to save the report (radio-report.txt, with a number added if that exists)",
    )
    add("--force", action="store_true", help="overwrite the report's file")


def run(options: Namespace) -> int:
    if not options.device:
        return 0 if examine(sys.stdout) else 1
    from ..output.radio_report import write_radio_report

    write_radio_report(options)
    return 0
