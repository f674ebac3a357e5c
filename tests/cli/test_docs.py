# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run, and its links and options exist."""

import re
import shlex
import sys

import pytest
from gnuradio.tfpilot.cli.main import make_parser

import helpers
from api import api_page
from pages import DOCS, STEP, TUTORIALS, run_step

PAGES = [helpers.ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page):
    lines = "\n".join(fenced(page, "sh")).replace("\\\n", " ").splitlines()
    lines = [re.sub(r" \d?>\S+", "", line) for line in lines if line.startswith("./run ")]
    words = [shlex.split(line, comments=True) for line in lines]
    return [command[1:] for command in words if command[1] not in ("test", "exec", "setup", "docs")]


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in fenced(page, "python")], ids=lambda _: ""
)
def test_python_examples_print_what_they_say(code):
    out, _ = helpers.cli("-c", code, program=sys.executable)
    assert out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


def test_the_readmes_commands_run():
    assert commands(PAGES[0])
    for command in commands(PAGES[0]):
        assert helpers.cli(*command, "--estimates", 2, program=helpers.ROOT / "run")[0]


@pytest.mark.timeout(300)
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_tutorials_run_and_print_the_tables_that_they_show(page, tmp_path):
    def outline(text):
        """Headings and row numbers; the values differ by rounding between processors."""
        return re.findall(r"^index.*|^ +\d+ ", text, re.MULTILINE)

    for step in STEP.finditer(page.read_text()):
        output = run_step(step["script"], tmp_path)
        assert step["output"] is None or outline(output) == outline(step["output"]) != []


def test_the_api_reference_is_that_of_the_docstrings():
    assert (DOCS / "api.md").read_text() == api_page(), "run tools/remake.py api"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for command in commands(page):
        assert make_parser().parse_args(command).command == command[0]
    for target, part in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if part:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert part in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_option_is_in_the_manual():
    manual = (helpers.ROOT / "docs/command-line.md").read_text()
    parsers = make_parser()._subparsers._group_actions[0].choices.values()
    options = {flag for parser in parsers for flag in parser._option_string_actions} - {"-h"}
    assert not [flag for flag in options if not re.search(rf"{flag}\b(?!-)", manual)]
