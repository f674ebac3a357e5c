# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM link that is shipped, with its window and without."""

import shutil
import sys

import pytest

import helpers


def test_the_headless_twin_passes_when_it_is_copied_into_another_suite():
    shutil.copy(helpers.ROOT / "apps/test_ofdm_link.py", ".")
    out, _ = helpers.cli("-m", "pytest", "-q", "test_ofdm_link.py", program=sys.executable)
    assert "3 passed" in out


def test_the_flowgraph_decodes_and_follows_its_sliders(compiled, screen):
    slide = "top.set_doppler_hz(-3000); top.set_delay_us(60.7)"
    decodes = "assert top.bit_error_rate.level() < 1e-3, top.bit_error_rate.level()"
    records = helpers.drive(
        compiled, screen, "ofdm_link", [(6, f"{decodes}; {slide}"), (20, decodes)]
    )
    for record, truth in (records[0], (25.1e-6, 7000)), (records[-1], (60.7e-6, -3000)):
        assert (record["delay_s"], record["doppler_hz"]) == pytest.approx(truth, rel=1e-3)
