# SPDX-License-Identifier: GPL-3.0-or-later
"""No mode of any command ignores an option in silence."""

import contextlib
import json
import sys
import warnings
from argparse import ArgumentTypeError
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.cli.main import make_parser
from gnuradio.tfpilot.cli.options.mode_check import HARMLESS, flag_of
from gnuradio.tfpilot.cli.options.modes import CHOICES
from gnuradio.tfpilot.cli.options.parsing import parse

from helpers import cli, cli_error, cli_records
from reference import iq

PARSER = make_parser()
QUICK = "--frames 32 --estimates 1"
RADIO = "--device driver=tfpilot_virtual --timeout 60"
BURSTS = "--samp-rate 1M --reference code.cf32"
AMONG = "locate --stations places.csv --frames 128 --estimates 1"
RUNS = [
    f"simulate {QUICK}",
    f"simulate {QUICK} --paths paths.csv --pilot mseq",
    f"simulate {QUICK} --delay 1us --profile tdl-a --pilot zc",
    f"simulate {QUICK} --trajectory route.csv --member 1/2",
    f"simulate {QUICK} --pilot code.cf32",
    "simulate --domain grid --estimates 1",
    "analyze link.sigmf-meta",
    "analyze link.sigmf-meta --reference separable",
    f"analyze a.cf32 {BURSTS} --burst",
    f"analyze a.cf32 {BURSTS} --bursts",
    "analyze sweep.npz --response",
    "analyze grid.npy --ofdm",
    f"loopback {RADIO} {QUICK}",
    f"loopback {RADIO} {QUICK} --emulate --zero",
    f"loopback {RADIO} {QUICK} --snr-steps 0",
    f"loopback {RADIO} {QUICK} --rx-only",
    f"loopback {RADIO} --tx-only --duration 0.1",
    f"sound {QUICK}",
    f"sound {RADIO} {QUICK}",
    "sound link.sigmf-meta",
    f"sound a.cf32 {BURSTS} --burst",
    f"sound a.cf32 {BURSTS} --bursts",
    "locate --frames 160 --estimates 1",
    AMONG,
    f"{AMONG} --trajectory route.csv",
    f"{AMONG} --paths paths.csv",
    f"{AMONG} {RADIO}",
    f"{AMONG} node-a.sigmf-meta",
    "locate --stations link-stations.csv",
    "locate --stations bursts-stations.csv --reference code.cf32",
    "range --rehearse --frames 128 --estimates 1",
    f"range {RADIO} --listen :* --peer 127.0.0.1:1 --frames 128 --estimates 1",
    "range node-a.sigmf-meta node-b.sigmf-meta",
    f"range a.cf32 a.cf32 {BURSTS}",
    "calibrate link.sigmf-meta --output cable.npz",
    f"calibrate {RADIO} --frames 64 --estimates 4 --output cable.npz",
    "pilot",
    "pilot --search-roots --steps 2",
    "plot link.csv",
    "study --trials 1 --snr-db 0 --pilot separable --workers 1",
    "study --trials 1 --snr-db 0 --domain iq --frames 16 --workers 1",
    "doctor",
    f"doctor {RADIO}",
]
# The command, which prints at its end the options that the run has looked up.
TRACED = """
import argparse, sys
from gnuradio.tfpilot.cli import main
read, run = set(), main._run
def look_up(options, name):
    callers = filter(None, (sys._getframe(1), sys._getframe(1).f_back))
    if all(caller.f_code.co_name != "check_outputs" for caller in callers):
        read.add(name)
    return object.__getattribute__(options, name)
def traced(parser, options):
    argparse.Namespace.__getattribute__ = look_up
    status = run(parser, options)
    print("\\n", *read, flush=True)
    return status
main._run = traced
sys.exit(main.main())
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(made := tmp_path_factory.mktemp("modes"))
        link = "--delay 5us --k-factor-db inf --snr-db 30 --record link --output link.csv"
        cli(*f"simulate --frames 32 --estimates 4 {link}".split())
        cli("range", "--rehearse", "--frames", 128, "--estimates", 2, "--record", "node")
        places = ["0,0", "900,60", "840,780"]
        Path("places.csv").write_text("\n".join(["x,y", *places]))
        Path("route.csv").write_text("time,x,y\n0,300,200\n9,310,205\n")
        rows = [f"{station},0,2e-6,0,1,0" for station in range(3)]
        heading = "station,time_s,delay_s,doppler_hz,gain_re,gain_im"
        Path("paths.csv").write_text("\n".join([heading, *rows]))
        np.savez("sweep.npz", response=np.ones(64, complex), frequency_hz=1e6 * np.arange(64))
        np.save("grid.npy", tfpilot.Pilot().matrix)
        code = tfpilot.Pilot("mseq").waveform
        code.tofile("code.cf32")
        heard = iq.noise(np.random.default_rng(0), 12 * len(code), 1e-3)
        for start in 2 * len(code), 8 * len(code):
            heard[start : start + len(code)] += code
        for name in "a.cf32", "bursts.sigmf-data":
            heard.astype(np.complex64).tofile(name)
        about = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.0.0"}
        began = {"core:sample_start": 0, "core:datetime": "2026-01-01T00:00:00Z"}
        meta = {"global": about, "captures": [began], "annotations": []}
        Path("bursts.sigmf-meta").write_text(json.dumps(meta))
        meta = json.loads(Path("link.sigmf-meta").read_text())
        meta["captures"][0] |= began
        Path("link.sigmf-meta").write_text(json.dumps(meta))
        for name in "link", "bursts":
            rows = [f"{place},{name}.sigmf-meta" for place in places]
            Path(f"{name}-stations.csv").write_text("\n".join(["x,y,recording", *rows]))
    return made


def words_of(run):
    station = ["--station", "0"] * run.startswith(f"simulate {QUICK} --paths")
    return run.split() + station


def chosen(options):
    choices = CHOICES[options.command]
    return [next(mode for mode in modes if mode.is_chosen(options)) for modes in choices]


def some_value(action):
    """Words that give the option a value other than its default."""
    if action.nargs == 0:
        return []
    if action.choices:
        return [list(action.choices)[-1]]
    if action.dest == "stations":
        return ["places.csv"]
    for text in "7", "1/2", "1,2", "1us,0,0":
        with contextlib.suppress(ArgumentTypeError, ValueError):
            (action.type or str)(text)
            return [text]
    raise AssertionError(f"{action.option_strings} takes none of these values")


@pytest.mark.parametrize("run", RUNS)
def test_every_option_is_refused_or_warned_of_or_looked_up(run, folder, monkeypatch):
    monkeypatch.chdir(folder)
    words, accepted = words_of(run), {}
    source = chosen(parse(PARSER, words))[0]
    for action in PARSER.commands[words[0]]._actions:
        if (flag := flag_of(action)) in HARMLESS | {"FILE"}:
            continue
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                options = parse(PARSER, [*words, flag, *some_value(action)])
            except ValueError as error:
                assert str(error).startswith(("--", "FILE")) and "does not apply" in str(error)
                continue
        is_said = any(str(each.message).startswith(flag) for each in said)
        if not is_said and chosen(options)[0] is source:
            accepted[flag] = action.dest
    if accepted:
        force = ["--force"] * (words[0] != "doctor")
        out, _ = cli("-c", TRACED, *words, *force, program=sys.executable)
        read = out.splitlines()[-1].split()
        assert [flag for flag, name in accepted.items() if name not in read] == []


def test_those_runs_go_through_every_mode(folder, monkeypatch):
    monkeypatch.chdir(folder)
    seen = {id(mode) for run in RUNS for mode in chosen(parse(PARSER, words_of(run)))}
    assert CHOICES.keys() == PARSER.commands.keys()
    for command, choices in CHOICES.items():
        assert [mode.where for mode in choices[0] if id(mode) not in seen] == [], command
    later = {mode.where: mode for each in CHOICES.values() for modes in each for mode in modes}
    wheres = {mode.where for run in RUNS for mode in chosen(parse(PARSER, words_of(run)))}
    assert later.keys() - wheres == {"with --scheduler"}  # which needs a cluster


def test_modes_name_only_options_that_exist():
    flags = {flag_of(action) for each in PARSER.commands.values() for action in each._actions}
    for choices in CHOICES.values():
        for mode in (mode for modes in choices for mode in modes):
            assert {flag.partition("=")[0] for flag in mode.takes | mode.tolerates} <= flags


@pytest.mark.parametrize(
    ("command", "error"),
    [
        ("locate --wave-speed 343", "--wave-speed applies only with the user's recording or"),
        ("locate --wave-speed 343", "and does not apply in a simulation"),
        ("locate a.cf32 --ppm 3", "--ppm applies only in a simulation"),
        (f"locate {RADIO} --tx-gain 3", "--tx-gain does not apply with tfpilot locate"),
        ("range a.cf32 b.cf32 --wave-speed 343", "only with two recordings of bursts"),
        (
            "range --rehearse --node b",
            "--node applies only with two recordings of the nodes'",
        ),
        ("range --rehearse a.cf32 b.cf32", "--rehearse does not apply with two recordings"),
        ("simulate --domain grid --max-paths 2", "--max-paths applies only for --domain iq"),
        ("analyze a.cf32 --bursts --frames 2", "--frames applies only with a repeated pilot"),
        (
            "analyze a.cf32 --reference b.cf32 --roots 3",
            "only with a named --reference",
        ),
        (f"loopback {RADIO} --tx-only --rx-gain 3", "--rx-gain applies only with a receiver"),
        ("analyze a.cf32 --plot a.png", "--plot applies only with --response"),
        ("analyze a.s2p --response --track", "--track applies only with a recording"),
        ("sound --rx-gain 3", "--rx-gain applies only with --device"),
        ("calibrate a.cf32 --output a.npz --freq 1G", "--freq applies only with --device"),
        ("doctor --freq 1G", "--freq applies only with --device"),
    ],
)
def test_the_error_names_the_option_and_its_mode(command, error):
    with pytest.raises(ValueError) as raised:
        parse(PARSER, command.split())
    assert error in str(raised.value)


@pytest.mark.parametrize(
    "command",
    [
        "analyze a.cf32 --burst --frames 1",
        "range --rehearse --node a --backend soapy --headless --force",
        f"locate {RADIO} --rx-only",
    ],
)
def test_an_option_that_says_what_a_mode_does_anyway_is_taken(command):
    assert parse(PARSER, command.split()).command == command.split()[0]


def test_a_moving_rehearsal_refuses_to_be_zeroed():
    zero = "--zero-at", 2, "--zero-file", "zero.json"
    error = cli_error("range", "--rehearse", "--speed", 3, *zero, status=2)
    assert "--speed is 3, but --zero-at needs the nodes to stand still" in error


def test_a_preset_supplies_only_what_the_mode_takes(capsys):
    options = parse(PARSER, ["analyze", "a.cf32", "--bursts", "--preset", "street"])
    assert (options.samp_rate, options.frames) == (20e6, None) and "frames" not in options.typed
    assert "--frames" not in (said := capsys.readouterr().err) and "--samp-rate=20M" in said


def test_a_stored_run_with_an_option_that_it_ignored_is_repeated_with_a_warning():
    options = {"frames": "160", "estimates": "1", "wave-speed": "343"}
    stored = {"format_version": 1, "tfpilot_version": "1.1.0", "command": "locate"}
    Path("run.json").write_text(json.dumps({**stored, "options": options}))
    out, err = cli("locate", "--config", "run.json", "--json")
    assert [json.loads(out)] == tfpilot.simulate_locating(estimates=1, frames=160)
    assert "--wave-speed applies only" in err and "has no effect in a simulation" in err


def test_a_radio_that_is_not_zeroed_says_so():
    run = "loopback", *RADIO.split(), "--zero", "--frames", 64
    assert "no zero was made" in cli(*run, "--rx-only", "--estimates", 2)[1]
    out, err = cli(*run, "--estimates", 12, "--json")
    assert json.loads(out.splitlines()[-1])["zeroed"] and "no zero" not in err


def test_sounding_by_radio_applies_the_wave_speed():
    cable = "--zero", "--cable-delay", "1us", "--wave-speed", 2e8
    last = cli_records("sound", *RADIO.split(), *cable, "--frames", 64, "--estimates", 12)[-1]
    assert last["range_m"] == pytest.approx(200, abs=1)


def test_a_simulated_sounding_ends_after_its_duration():
    assert len(cli_records("sound", "--estimates", "1M", "--duration", 0.1)) < 1000
