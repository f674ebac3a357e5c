# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run, and its links and options exist."""

import re
import shlex
import sys

import pytest
from gnuradio.tfpilot.cli.main import make_parser

import helpers

PAGES = [helpers.ROOT / "README.md", *sorted((helpers.ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page):
    lines = "\n".join(fenced(page, "sh")).replace("\\\n", " ").splitlines()
    words = [shlex.split(line, comments=True) for line in lines if line.startswith("./run ")]
    return [command[1:] for command in words if command[1] not in ("test", "exec", "setup")]


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in fenced(page, "python")], ids=lambda _: ""
)
def test_python_examples_print_what_they_say(code):
    out, _ = helpers.cli("-c", code, program=sys.executable)
    assert out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(helpers.ROOT / f"docs/{name}.md" for name in ("first-experiment", "sounding"))],
    ids=lambda page: page.name,
)
def test_commands_run(page):
    assert commands(page)
    for command in commands(page):
        endless = command[0] == "loopback" and "--estimates" not in command
        out, _ = helpers.cli(*command, *["--estimates", 2] * endless, program=helpers.ROOT / "run")
        assert out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for command in commands(page):
        assert make_parser().parse_args(command).command == command[0]
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_option_is_in_the_manual():
    manual = (helpers.ROOT / "docs/command-line.md").read_text()
    parsers = make_parser()._subparsers._group_actions[0].choices.values()
    options = {flag for parser in parsers for flag in parser._option_string_actions} - {"-h"}
    assert not [flag for flag in options if not re.search(rf"{flag}\b(?!-)", manual)]
