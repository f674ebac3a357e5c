# SPDX-License-Identifier: GPL-3.0-or-later
"""tfpilot.sigmf-ext.md describes the extension that we write and read."""

import json
import math
import re
from pathlib import Path

import numpy as np
import sigmf.validate
from gnuradio import tfpilot

import helpers

TEXT = (helpers.ROOT / "tfpilot.sigmf-ext.md").read_text("utf-8")


def test_it_defines_every_field_that_the_code_names_and_no_other():
    code = "".join(path.read_text() for path in (helpers.ROOT / "python").rglob("*.py"))
    assert {*re.findall(r"^\| `(tfpilot:\w+)`", TEXT, re.MULTILINE)} == {
        *re.findall(r'"(tfpilot:\w+)"', code)
    }


def test_its_example_is_valid_sigmf_and_means_what_it_says():
    declaration, example = re.findall(r"```json\n(.*?)```", TEXT, re.DOTALL)
    sigmf.validate.validate(json.loads(example))
    Path("example.sigmf-meta").write_text(example)
    np.ones(8000, np.complex64).tofile("example.sigmf-data")
    recording = tfpilot.open_recording("example.sigmf-meta")
    assert recording.pilot.waveform.tolist() == [1, 1, 1, -1, -1, 1, -1]
    assert recording.receiver == "bench" and recording.settings["hidden_echo_db"] == -math.inf
    (zero_at, zero), (gap_at, gap) = recording.events
    assert (zero_at, zero.cable_delay_s, gap_at, gap.uncertainty) == (1400, 5e-9, 7000, math.inf)

    helpers.cli("pilot", "--save", "ours.sigmf-meta")
    ours = json.loads(Path("ours.sigmf-meta").read_text())
    assert ours["global"]["core:extensions"] == [json.loads(declaration)]
