# SPDX-License-Identifier: GPL-3.0-or-later
"""Remakes what the manual shows: ./run exec python tools/remake.py [PART...]

The parts are settings, api, tutorials, figures and studies; by default all. The last
three need `./run setup docs`.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import method_figures
from api import api_page
from pages import DOCS, ROOT, STEP, TUTORIALS, run_step
from setting_tables import made_from_settings

IMAGES = DOCS / "images"


def settings(_: Path) -> None:
    for path, text in made_from_settings().items():
        path.write_text(text)


def api(_: Path) -> None:
    (DOCS / "api.md").write_text(api_page())


def tutorials(folder: Path) -> None:
    """A tutorial's pictures are files that its own commands write."""

    def rerun(step: re.Match[str]) -> str:
        output = run_step(step["script"], folder)
        shown = "" if step["output"] is None else f"\n```text\n{output}```\n"
        return f"```sh\n{step['script']}```\n{shown}"

    for page in TUTORIALS:
        page.write_text(STEP.sub(rerun, page.read_text()))
        if program := "".join(re.findall(r"```py\n(.*?)```", page.read_text(), re.DOTALL)):
            subprocess.run([sys.executable, "-c", program], cwd=folder, check=True)
        for name in re.findall(r"\.\./images/([\w.-]+)", page.read_text()):
            if (folder / name).exists():
                shutil.copy(folder / name, IMAGES)


def figures(folder: Path) -> None:
    for name in "filter-steps", "close-paths", "dense-scatter", "bounds":
        draw = getattr(method_figures, name.replace("-", "_"))
        draw().savefig(IMAGES / f"{name}.png", dpi=100)
    run_step(f"./run pilot --pilot stacked-transposed --plot '{IMAGES}/pilot.png' --force", folder)
    on_screen = "xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", sys.executable
    for name, picture in ("simulation_headless", "grc.png"), ("ofdm_link", "ofdm-link-grc.png"):
        drawing = ROOT / "tools/draw_flowgraph.py", ROOT / f"apps/{name}.grc", IMAGES / picture
        subprocess.run([*on_screen, *drawing], check=True)
    subprocess.run(["grcc", "-o", folder, ROOT / "apps/ofdm_link.grc"], check=True)
    plan = [(2, "top.resize(1300, 860)"), (60, f"top.grab().save('{IMAGES}/ofdm-link.png')")]
    driving = ROOT / "tests/drive_flowgraph.py", folder / "tfpilot_ofdm_link.py", json.dumps(plan)
    subprocess.run([*on_screen, *driving], cwd=folder, check=True)


def studies(folder: Path) -> None:
    shown = {"grid": ["autocorrelations", "nmse", "comparison"], "iq": ["rms", "separation"]}
    for domain, names in shown.items():
        subprocess.run(
            ["tfpilot", "study", "--domain", domain, "--out", folder / domain], check=True
        )
        for name in names:
            shutil.copy(folder / domain / f"{name}.png", IMAGES)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (settings, api, tutorials, figures, studies)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
