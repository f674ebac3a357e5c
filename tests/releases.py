# SPDX-License-Identifier: GPL-3.0-or-later
"""Each folder of release/ is one release, frozen. Its tests find their files by name.

A folder holds `interface.txt` and `keys.txt`, the flowgraphs in `apps/`, the C++ example in
`cpp/`, and the files that the release wrote. A simulated path lies at 25 µs and 700 Hz.
"""

from pathlib import Path

import pytest

FOLDERS = sorted(Path(__file__).with_name("release").glob("[0-9]*"))


def each(*patterns):
    """Runs a test with every `path` that matches, in every release."""
    found = {
        f"{folder.name}/{path.relative_to(folder)}": path
        for folder in FOLDERS
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
    }
    assert found, f"no release holds {patterns}"
    return pytest.mark.parametrize("path", found.values(), ids=found)
