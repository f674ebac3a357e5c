# SPDX-License-Identifier: GPL-3.0-or-later
"""`pilot` on a frame that is too long for the usual range of its sidelobes."""

import sys

import helpers

LONG = "pilot", "--pilot", "zc", "--length", 544001
WITH_A_SMALL_MAP = """
import sys
from gnuradio.tfpilot.cli import main
main.pilot._MOST_MAP_CELLS = 2**22  # to save the test's time
sys.exit(main.main())
"""


def test_the_default_range_is_narrowed_and_one_that_was_asked_for_is_refused_by_its_name():
    out, err = helpers.cli("-c", WITH_A_SMALL_MAP, *LONG, program=sys.executable)
    assert "544001 samples" in out and f"only within +-{3 * 2.5e6 / 544001:.4g} Hz" in err
    assert "--max-doppler 100000" in helpers.cli_error(*LONG, "--max-doppler", "100k", status=2)
