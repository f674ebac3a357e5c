# SPDX-License-Identifier: GPL-3.0-or-later
import json

import pytest

import helpers


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a Dask cluster with two workers, which do not see the test's files."""
    folder = tmp_path_factory.mktemp("cluster")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    quiet = {"program": "dask", "stderr": None, "stdout": None, "cwd": folder}
    file = folder / "scheduler.json"
    with helpers.started("scheduler", *local, "--port", 0, "--scheduler-file", file, **quiet):
        text = helpers.until(lambda: file.exists() and "}" in (t := file.read_text())[-3:] and t)
        address = json.loads(text)["address"]
        worker = "worker", address, *local, "--nthreads", 1, "--no-nanny"
        with helpers.started(*worker, **quiet), helpers.started(*worker, **quiet):
            yield address
