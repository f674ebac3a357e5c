# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF as other programs write it."""

import json
import tarfile
from pathlib import Path

import pytest
from gnuradio import tfpilot
from writers import samples_of, write_sigmf

from helpers import cli_error, cli_records
from one_path import OTHER, SHORTS, holds_the_signal


def test_sigmf_that_describes_another_file_opens_by_that_files_name():
    write_sigmf("about", SHORTS, "ci16_le", {"core:dataset": "a.cf32"})
    Path("about.sigmf-data").rename("a.cf32")
    holds_the_signal("a.cf32")


def test_sigmf_indices_count_from_its_offset():
    captures = [
        {
            "core:sample_start": 9000,
            "core:global_index": 50,
            "core:datetime": "2024-01-07T00:00:01.123456789Z",
        },
        {"core:sample_start": 9500, "core:global_index": 650},
    ]
    write_sigmf("a", SHORTS, "ci16_le", {"core:offset": 9000}, captures)
    recording = tfpilot.open_recording("a")
    assert recording.gaps == {500: 600}
    assert recording.start_time_s == pytest.approx(1704585601.123457, abs=1e-6)


def test_a_sigmf_collection():
    for name, values in (("left", SHORTS[::-1]), ("right", SHORTS)):
        write_sigmf(name, values, "ci16_le")
    streams = [{"name": name, "hash": ""} for name in ("left", "right")]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    holds_the_signal("a.sigmf-collection", channel=1)
    holds_the_signal("a.sigmf-collection", dataset="right")


def test_the_channels_of_an_archive_follow_its_collection():
    for name, values in (("left", SHORTS), ("right", SHORTS[::-1])):
        Path(name).mkdir()
        write_sigmf(f"{name}/{name}", values, "ci16_le")
    streams = [{"name": "right", "hash": ""}, ["lost", ""], {"name": "left", "hash": ""}]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    with tarfile.open("a.sigmf", "w") as archive:
        for name in ("left", "right", "a.sigmf-collection"):
            archive.add(name)
    assert samples_of("a.sigmf", channel=0) == pytest.approx(OTHER, abs=1e-4)
    holds_the_signal("a.sigmf", channel=2)
    with pytest.raises(tfpilot.InputError, match="lacks the recording 'lost'"):
        samples_of("a.sigmf", channel=1)


def test_sigmf_with_a_whole_number_as_a_float():
    live = cli_records("simulate", "--frames", 16, "--estimates", 1, "--record", "a")
    meta = Path("a.sigmf-meta")
    meta.write_text(meta.read_text().replace('"frames": 16', '"frames": 16.0'))
    assert "16.0" in meta.read_text()
    assert cli_records("analyze", "a")[0]["delay_s"] == live[0]["delay_s"]


@pytest.mark.parametrize("optional", [True, False])
def test_only_a_needed_sigmf_extension_is_refused(optional):
    extension = {"name": "scrambled", "version": "1.0.0", "optional": optional}
    write_sigmf("a", SHORTS, "ci16_le", {"core:extensions": [extension]})
    if optional:
        holds_the_signal("a")
    else:
        assert "extension 'scrambled'" in cli_error("analyze", "a", status=1)
