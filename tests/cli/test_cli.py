# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, tfpilot
from gnuradio.tfpilot.cli.options import quantities

import experiments
import helpers
from helpers import cli, cli_error, cli_records

QUICK = "--frames", 16, "--estimates", 3


def test_simulate_runs_the_papers_scenario_and_ends_by_itself():
    out, err = cli("simulate", "--json")
    records = [json.loads(line) for line in out.splitlines()]
    assert [record["index"] for record in records] == list(range(40))
    for record in records:
        delay_s, doppler_hz = experiments.paper_truth(record["time_s"])
        assert (record["true_delay_s"], record["true_doppler_hz"]) == pytest.approx(
            (delay_s, doppler_hz), rel=1e-6
        )
        assert (
            abs(record["delay_s"] - delay_s) < 10e-9
            and abs(record["doppler_hz"] - doppler_hz) < 0.2
        )
    errors = [record["delay_s"] - record["true_delay_s"] for record in records]
    assert f"RMS error {np.sqrt(np.mean(np.square(errors))) * 1e9:.3g} ns, NMSE" in err


def test_the_table_is_readable_and_a_dead_display_is_no_obstacle():
    out, err = cli(
        "simulate",
        "--delay",
        "25us",
        "--doppler",
        "-1.2e3",
        *QUICK,
        env=helpers.environment(DISPLAY=":59321"),
    )
    heading, first = out.splitlines()[:2]
    assert "delay (us)" in heading and "Doppler (Hz)" in heading and not err
    assert [float(first.split()[i]) for i in (2, 4)] == pytest.approx([25, -1200], rel=0.01)


def test_a_seed_repeats_a_run():
    first, again, other = (cli_records("simulate", *QUICK, "--seed", seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("name", ["out.cf32", "out"])
def test_analyze_repeats_a_recorded_simulation(name):
    live = cli_records("simulate", *QUICK, "--pilot", "stacked-transposed", "--record", name)
    options = (
        (
            "--frames",
            16,
            "--pilot",
            "stacked-transposed",
            "--carrier",
            "8.1G",
            "--calibration",
            "ideal",
        )
        if "." in name
        else ()
    )
    assert cli_records("analyze", name, *options) == [
        {k: v for k, v in r.items() if "true" not in k} for r in live
    ]


def test_logs_hold_what_was_printed():
    printed = cli_records("simulate", *QUICK, "--track", "--output", "log.jsonl")
    assert [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()] == printed
    cli("simulate", *QUICK, "--track", "--output", "log.csv")
    with open("log.csv") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["track_delay_s"]) for row in rows] == [r["track_delay_s"] for r in printed]
    assert json.loads(rows[0]["paths"]) == printed[0]["paths"] and rows[0]["format_version"] == "1"


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        *(
            (quantities.hertz, t, v)
            for t, v in {
                "2.4G": 2.4e9,
                "2.5M": 2.5e6,
                "1.5kHz": 1500,
                "-1.5e3": -1500,
                "915 mhz": 915e6,
                "2.5MS/s": 2.5e6,
                "50mHz": 0.05,
            }.items()
        ),
        *(
            (quantities.seconds, t, v)
            for t, v in {
                "25us": 25e-6,
                "25µs": 25e-6,
                "-3ns": -3e-9,
                "50ms": 0.05,
                "2s": 2,
                "1e-6": 1e-6,
            }.items()
        ),
        (quantities.decibels, "-5dB", -5),
        (quantities.whole(1), "1e3", 1000),
        (quantities.point, "9.5km,200m", (9500, 200)),
    ],
)
def test_numbers_as_people_type_them(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate --delay nan", "'nan' is not a finite number"),
        ("simulate --doppler 1e999", "not a finite number"),
        ("simulate --delay 25Hz", "such as 25us"),
        ("simulate --delay -1us", "--delay is -1e-06"),
        ("simulate --snr-db -inf", "--snr-db is -inf"),
        ("simulate --carrier 2.45", "give a unit, as in 2.45G"),
        ("simulate --dopler 5", "did you mean --doppler?"),
        ("analyse a.cf32", "did you mean analyze?"),
        ("simulate --output a.xlsx", "cannot be written as .xlsx"),
        ("simulate --screenshot a.gif", ".gif"),
        ("simulate --max-drift 1e5", "--max-drift is 100000 ppm; it must be from 0 to 1000 ppm"),
        ("simulate --frames 0", "whole number from 1"),
        ("simulate --frames 1e12", "frames is 1000000000000"),
        ("simulate --frames 2e5", "samples is too long"),
        ("simulate --estimates 1e18", "--estimates is 1000000000000000000;"),
        ("simulate --symbols 16", "length 16 is even"),
        ("simulate --pilot sperable", "no pilot 'sperable'"),
        ("simulate --samp-rate 0", "--samp-rate is 0"),
        ("simulate --domain grid --profile tdl-a", "--profile applies only for --domain iq"),
        ("simulate --delay 1us --trajectory pass", "hold the user still"),
        ("simulate --output a.csv --screenshot a.csv", "named twice"),
        ("pilot --subcarriers 99999 --symbols 99999", "size is 9999800001"),
        ("pilot --save p.txt", "end it in .cf32"),
        ("study --kappa 2", "kappa is 2"),
        ("analyse", "invalid choice"),
    ],
)
def test_bad_usage_is_one_line_and_leaves_no_file(arguments, cause):
    assert cause in cli_error(*arguments.split(), status=2)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("simulate", *QUICK, "--output"), "kept.csv"),
        (("simulate", *QUICK, "--record"), "kept.cf32"),
        (("simulate", *QUICK, "--record"), "kept.sigmf-meta"),
        (("simulate", *QUICK, "--screenshot"), "kept.png"),
        (("pilot", "--save"), "kept.cf32"),
    ],
)
def test_nothing_is_overwritten_without_force(arguments, name):
    Path(name).write_text("precious")
    assert "--force" in cli_error(*arguments, name, status=1)
    assert Path(name).read_text() == "precious" and len(list(Path().iterdir())) == 1
    cli(*arguments, name, "--force")
    assert Path(name).read_bytes() != b"precious"


@pytest.mark.parametrize(
    "arguments",
    [("simulate", *QUICK, "--output"), ("simulate", *QUICK, "--record"), ("pilot", "--save")],
)
def test_a_full_disk_is_one_line(arguments):
    assert "/dev/full: No space left" in cli_error(*arguments, "/dev/full", status=1)


@pytest.mark.parametrize("arguments", [("simulate", *QUICK), ("pilot",)])
def test_a_full_standard_output_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        assert "No space left" in cli_error(*arguments, status=1, stdout=full)


def test_a_closed_pipe_is_one_line():
    with helpers.started("simulate", "--frames", 16, "--estimates", 10**6) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(30) == 1
        assert process.stderr.read() == "tfpilot: the output pipe was closed\n"


def test_ctrl_c_ends_a_run_that_waits_for_standard_input(pilot):
    with helpers.started(
        "analyze", "-", "--frames", 16, "--json", stdin=subprocess.PIPE
    ) as process:
        process.stdin.buffer.write(np.tile(pilot.waveform, 600).tobytes())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["detected"]
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def test_ctrl_c_ends_a_files_run_with_its_summary(pilot):
    np.tile(pilot.waveform, 6000).tofile("a.cf32")
    with helpers.started("analyze", "a.cf32", "--frames", 1, "--json") as process:
        assert json.loads(process.stdout.readline())["detected"]  # the full pipe holds it up
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert process.returncode == 0 and "estimates detected" in err and out.count("\n") < 3000


def test_a_file_reads_alike_with_and_without_a_display(pilot):
    sent = np.tile(pilot.waveform, 100)
    received = tfpilot.propagate(sent, delay_s=25e-6, doppler_hz=700, snr_db=0)
    np.delete(received, range(30_000, 30_100)).tofile("a.cf32")
    command = "analyze", "a.cf32", "--frames", 16, "--track", "--carrier", "2.4G"
    plain = cli_records(*command)
    assert any(record["flags"] for record in plain) and len(plain) == 6
    assert plain == cli_records(*command, "--map", "map.npz")


def hiding(*modules, source="raise ImportError('No module named {name}')"):
    """An environment in which these imports fail."""
    for name in modules:
        Path("hidden").mkdir(exist_ok=True)
        Path(f"hidden/{name}.py").write_text(source.format(name=name))
    return helpers.environment(
        PYTHONPATH=f"{Path('hidden').resolve()}:{helpers.environment()['PYTHONPATH']}"
    )


def test_headless_work_needs_no_qt_and_no_sigmf():
    env = hiding("PyQt5", "PyQt6", "pyqtgraph", "sigmf")
    assert len(cli_records("simulate", *QUICK, "--record", "a.cf32", "--track", env=env)) == 3
    assert len(cli_records("analyze", "a.cf32", *QUICK, env=env)) == 3
    assert len(cli_records("loopback", "--device", "driver=tfpilot_virtual", *QUICK, env=env)) == 3
    assert "PyQt5" in cli_error("simulate", *QUICK, "--screenshot", "s.png", status=1, env=env)
    assert "sigmf" in cli_error("simulate", *QUICK, "--record", "b", status=1, env=env)


def test_doctor_finds_all_well():
    out, _ = cli("doctor")
    assert {line.split()[0] for line in out.splitlines()} == {"ok"}


def test_doctor_mends_missing_extras():
    out, _ = cli("doctor", env={**hiding("PyQt5", "sigmf"), "GRC_BLOCKS_PATH": "", "HOME": "."})
    assert "apt-get install python3-pyqt5" in out and "-m pip install sigmf" in out
    assert "export GRC_BLOCKS_PATH=" in out or "/share/gnuradio/grc/blocks" in out


@pytest.mark.parametrize(
    ("module", "source", "remedy"),
    [
        ("gnuradio", "raise ImportError('No module named gnuradio')", "apt-get install gnuradio"),
        (
            "numpy",
            "raise ImportError('A module that was compiled using NumPy 1.x cannot be run')",
            "pip uninstall numpy",
        ),
    ],
)
def test_doctor_speaks_when_the_module_cannot_be_imported(module, source, remedy):
    env = hiding(module, source=source)
    assert remedy in cli("doctor", status=1, env=env)[0]
    assert remedy in cli("simulate", status=1, env=env)[1]


@pytest.mark.parametrize(
    ("sabotage", "finding"),
    [
        ("if 'venv' in sys.executable: sys.modules['gnuradio'] = None", "wrong Python"),
        ("sys.meta_path.insert(0, Mismatch)", "another pybind11"),
    ],
)
def test_doctor_names_a_wrong_python_and_a_pybind11_mismatch(sabotage, finding):
    source = f"""import sys
class Mismatch:
    def find_spec(name, *_):
        if name.endswith("._native"):
            raise ImportError('generic_type: type "x" referenced unknown base type "gr::block"')
{sabotage}"""
    assert finding in cli("doctor", status=1, env=hiding("sitecustomize", source=source))[0]


@pytest.mark.parametrize(
    "arguments",
    [
        "analyze capture --output capture.sigmf-data",
        "analyze capture.sigmf-data --output capture.sigmf-meta",
        "analyze capture.sigmf-meta --screenshot capture.sigmf-data",
        "analyze capture --output hard-link.csv",
        "analyze capture --output link.csv",
        "analyze frame.cf32 --samp-rate 2.5M --reference capture --output capture.sigmf-data",
        "analyze - --output frame.cf32",
        "simulate --pilot capture.sigmf-meta --frames 1 --record capture",
        "simulate --record new --output new.sigmf-meta",
        "loopback --device driver=tfpilot_virtual --pilot frame.cf32 --record frame.cf32",
        "pilot --pilot frame.cf32 --save frame.cf32",
    ],
)
def test_no_file_of_any_input_is_overwritten_even_by_force(arguments, pilot):
    top = gr.top_block()
    top.connect(tfpilot.pilot_source(pilot, 2), tfpilot.recorder("capture", pilot))
    helpers.run(top)
    pilot.waveform.tofile("frame.cf32")
    Path("hard-link.csv").hardlink_to("capture.sigmf-data")
    Path("link.csv").symlink_to("capture.sigmf-meta")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with open("frame.cf32") as source:
        assert "named twice" in cli_error(*arguments.split(), "--force", status=2, stdin=source)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
