# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands in the manual's pages, and what they print."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))
STEP = re.compile(r"```sh\n(?P<script>[^`]*)```\n(?:\n```text\n(?P<output>[^`]*)```\n)?")


def run_step(script: str, folder: Path) -> str:
    """Its output and its notes, in order. Commands that open an editor are left out."""
    lines = [line for line in script.splitlines() if "gnuradio-companion" not in line]
    without_screen = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    done = subprocess.run(
        ["bash", "-ec", "\n".join(lines).replace("./run ", "tfpilot ")],
        cwd=folder,
        env={**without_screen, "PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=100,
    )
    if done.returncode:
        raise RuntimeError(f"{script}failed:\n{done.stdout}")
    return done.stdout
