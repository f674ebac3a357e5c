# SPDX-License-Identifier: GPL-3.0-or-later
import fcntl
import os
import shutil
import signal
import subprocess
from pathlib import Path

import hypothesis
import pytest
from gnuradio import gr, tfpilot
from gnuradio.tfpilot.gui.screen import application

import helpers

# Started in the background, a shell ignores Ctrl-C, and the commands under test would too.
signal.signal(signal.SIGINT, signal.default_int_handler)

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests go first and the many short ones last, so that the workers end together."""
    turns = {"radios": -2, "positioning": -1, "files": 1}
    items.sort(key=lambda item: turns.get(item.path.parent.name, 0))


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("TFPILOT_RECORDINGS")
    if not folder:
        pytest.skip(
            "other people's recordings are not shipped; set TFPILOT_RECORDINGS to their folder"
        )
    return Path(folder)


@pytest.fixture(scope="session")
def cities(recordings):
    if not (folder := recordings.with_name("cities")).is_dir():
        pytest.skip("the ray-traced tables are not shipped; they belong beside the recordings")
    return folder


@pytest.fixture(scope="session")
def screen():
    with helpers.virtual_screen() as name:
        yield name


@pytest.fixture
def app():
    return application(visible=False)


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The shipped flowgraphs, as programs. The first worker compiles them for all."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with (shared / "programs.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / "programs").exists():
            made = tmp_path_factory.mktemp("compiling")
            helpers.compile_flowgraphs(helpers.ROOT / "apps", made).rename(shared / "programs")
    return shared / "programs"


@pytest.fixture(scope="session")
def without_network():
    """Runs tfpilot where UHD's search for devices cannot broadcast."""
    program, *before = helpers.WITHOUT_NETWORK
    if not shutil.which(program) or subprocess.run([program, *before, "true"]).returncode:
        pytest.skip("UHD is opened only in a network namespace, and none can be made here")
    if not any(Path(gr.prefix(), "lib").glob("*/uhd/modules/libsoapySupport.so")):
        pytest.skip("libuhd reaches the virtual radio through uhd-soapysdr, which is missing")

    def run(function, *arguments, **settings):
        return function(*before, "tfpilot", *arguments, program=program, **settings)

    return run


@pytest.fixture(params=tfpilot.simd_paths())
def simd_path(request):
    """Runs a test once on each vector path that this processor has."""
    tfpilot.use_simd_path(request.param)
    yield request.param
    tfpilot.use_simd_path(helpers.SIMD_PATH)


@pytest.fixture
def pilot():
    return tfpilot.Pilot()


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
