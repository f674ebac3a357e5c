# SPDX-License-Identifier: GPL-3.0-or-later
"""How .ci/run reports its steps, with stand-ins for the steps and for ./run."""

import re
import shutil
from pathlib import Path

import pytest

import helpers

STEPS = re.findall(r"^step (\w+)", (helpers.ROOT / ".ci/run").read_text(), re.MULTILINE)
CANNOT = '. .ci/common; not_run "it needs a radio"'


@pytest.fixture(autouse=True)
def scripts(in_a_scratch_folder):
    shutil.copytree(helpers.ROOT / ".ci", ".ci")


def summary(status, others="true", **bodies):
    for step in STEPS:
        Path(".ci", step).write_text(bodies.get(step, others))
    out, _ = helpers.cli(".ci/run", program="bash", status=status)
    return [" ".join(line.split()) for line in out.split("=== summary\n")[1].splitlines()]


def test_a_step_that_cannot_run_is_neither_a_pass_nor_a_failure():
    assert summary(0, conda=CANNOT) == [
        "not run conda: it needs a radio" if step == "conda" else f"passed {step}" for step in STEPS
    ]


def test_a_failure_fails_the_run_and_hides_no_later_step():
    lines = summary(1, tests="exit 3")
    assert lines == ["failed tests: status 3"] + [f"passed {step}" for step in STEPS[1:]]


def test_a_run_in_which_nothing_ran_does_not_pass():
    assert len(summary(1, others=CANNOT)) == len(STEPS)


def test_skipped_tests_are_counted_by_their_reason():
    Path("test_some.py").write_text(
        "import pytest\n"
        "@pytest.mark.parametrize('n', [1, 2])\n"
        "def test_a(n): pytest.skip('no recordings: ask')\n"
        "def test_b(): pytest.skip('no recordings: ask')\n"
    )
    lines = summary(0, tests="python -m pytest -ra test_some.py")
    assert lines[:2] == ["passed tests", "not run tests, 3 skipped: no recordings: ask"]


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("conda", "micromamba is missing"),
        ("installs", "it needs root"),
        ("debian13", "it needs root"),
        ("arm", "installing them needs root"),
        ("lint", "installing them needs root"),
        ("native", "installing them needs root"),
    ],
)
def test_a_step_says_what_it_lacks(step, reason):
    Path("bin").mkdir()
    for tool in ("bash", "dirname"):
        Path("bin", tool).symlink_to(shutil.which(tool))
    # The user is not root, and ./run can build but not install.
    for name, body in {"bin/id": "echo 1000", "run": "[ $# = 1 ]"}.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    env = helpers.environment(PATH=Path("bin").resolve())
    out, _ = helpers.cli(f".ci/{step}", program="bash", env=env, status=77)
    assert out.startswith("NOT RUN: ") and reason in out
