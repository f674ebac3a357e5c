# SPDX-License-Identifier: GPL-3.0-or-later
"""What ./run says where it cannot install."""

import shutil
from pathlib import Path

import pytest

import helpers


@pytest.mark.parametrize(
    ("release", "conda", "command"),
    [
        ("ID=fedora", "", "sudo dnf install gnuradio"),
        ('ID=manjaro\nID_LIKE="arch"', "", "sudo pacman -S"),
        ("ID=fedora", "/envs/radio", "conda env update --prefix /envs/radio"),
        ("ID=alpine", "", "GNU Radio 3.10 with its headers"),
    ],
)
def test_another_system_gets_its_own_command(release, conda, command):
    Path("os-release").write_text(release)
    Path("bin").mkdir()
    for tool in ("bash", "dirname", "readlink", "mkdir", "flock"):
        Path("bin", tool).symlink_to(shutil.which(tool))
    shutil.copy(helpers.ROOT / "run", "run")
    env = {
        "PATH": Path("bin").resolve(),
        "TFPILOT_OS_RELEASE": "./os-release",
        "CONDA_PREFIX": conda,
    }
    _, err = helpers.cli("simulate", program="./run", env=helpers.environment(**env), status=1)
    assert command in err
