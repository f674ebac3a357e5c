# SPDX-License-Identifier: GPL-3.0-or-later
"""What `sound` saves and draws."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.io import loadmat

import helpers
from helpers import cli, cli_error, cli_records
from reference import iq

RUN = "sound", "--frames", 32, "--estimates", 3, "--delay", "25us", "--snr-db", 20


def load(name):
    if name.endswith("mat"):
        return {
            k: np.transpose(v) for k, v in loadmat(name, squeeze_me=True).items() if k[0] != "_"
        }
    if name.endswith("npz"):
        return dict(np.load(name))
    with h5py.File(name) as file:
        return {key: values[()] for key, values in file.items()}


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
def test_each_file_holds_the_responses_their_axes_and_the_figures(name):
    records = cli_records(*RUN, "--output", name, "--plot", "a.pdf", "--snapshots", 4)
    saved = load(name)
    delays, frequencies, dopplers = (
        len(saved[f"{x}"]) for x in ("delay_axis_s", "frequency_axis_hz", "doppler_axis_hz")
    )
    assert saved["impulse_response"].shape == (12, delays) and len(saved["snapshot_time_s"]) == 12
    assert saved["frequency_response"].shape == (12, frequencies)
    assert saved["scattering_function"].shape == (dopplers, delays)
    for power in (*saved["profile"], np.abs(saved["impulse_response"][-1])):
        assert saved["delay_axis_s"][power.argmax()] == pytest.approx(25e-6, abs=0.3e-6)
    assert saved["rms_delay_spread_s"].tolist() == [r["rms_delay_spread_s"] for r in records]
    assert saved["format_version"] == 1 and "unit" in str(saved["units"])
    cli("plot", name)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and Path("a.png").stat().st_size > 30_000
    assert cli_records("sound", "--config", name) == records


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="./run setup octave installs Octave")
def test_octave_loads_a_sounding():
    cli(*RUN, "--output", "a.mat")
    script = (
        "load a.mat; [~, k] = max(abs(impulse_response(:, end))); printf('%g', delay_axis_s(k))"
    )
    out, _ = cli("--norc", "--no-history", "--eval", script, program="octave-cli")
    assert float(out) == pytest.approx(25e-6, abs=0.3e-6)


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
def test_memory_stays_flat_and_a_killed_run_leaves_its_files_readable(name, pilot):
    block = iq.path(pilot.waveform, 64, 62.5, 0) + iq.noise(np.random.default_rng(0), 64 * 544)
    command = "sound", "-", "--format", "cf32", "--frames", 64, "--snapshots", 64, "--json"
    with helpers.started(*command, "--output", name, stdin=subprocess.PIPE, text=False) as process:
        peaks_mb = []
        for _ in range(24):
            process.stdin.write(block.astype("c8").tobytes() * 16)
            for _ in range(16 if peaks_mb else 0):  # the reader keeps a few blocks back
                process.stdout.readline()
            peaks_mb.append(helpers.memory_mb(process.pid, "VmHWM"))
    assert peaks_mb[-1] - peaks_mb[7] < 25  # while 150 MB are written
    saved = load(name)
    assert len(saved["impulse_response"]) == 64 * len(saved["time_s"]) > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--bursts", "only with a recording"),
        ("--zero", "only with --device"),
        ("a.cf32 --snr-db 3", "sounded as it is"),
        ("--save-paths a.mat", "writes CSV"),
        ("--output a.xlsx", "cannot be written as .xlsx"),
    ],
)
def test_options_that_do_not_fit_are_refused(arguments, cause):
    assert cause in cli_error("sound", *arguments.split(), status=2)


def test_a_recording_is_sounded_as_it_was_live():
    live = cli_records(*RUN, "--record", "a")
    assert [r["k_factor_db"] for r in cli_records("sound", "a")] == [r["k_factor_db"] for r in live]
    assert tfpilot.open_recording("a").length == 3 * 32 * 544
