# SPDX-License-Identifier: GPL-3.0-or-later
"""The names, options and keys that a release offered keep working."""

import functools
import inspect

import pytest
import yaml
from gnuradio import tfpilot
from gnuradio.tfpilot.cli.main import make_parser

import helpers
from releases import each

KINDS = ("tfpilot", "grc", "estimate")

# These were taken as **settings, so interface.txt does not list them.
SEARCH = {
    "frames": 16, "max_doppler_hz": 900.0, "doppler_center_hz": 10.0, "min_delay_s": 0.0,
    "max_delay_s": 1e-4, "oversample": 2, "refine": True, "max_paths": 2, "dynamic_range_db": 20.0,
    "min_separation": 2.0, "clock_drift": 1e-6, "remove_dc": True, "clip_level": 9.0, "threads": 1,
    "map_size": 64, "detector": "peak", "pfa": 1e-3, "carrier_hz": 1e9, "publish_map": False,
}  # fmt: skip
CHANNEL = {
    "delay_s": 2e-5, "doppler_hz": 300.0, "trajectory": None, "start_time_s": 0.0, "seed": 1,
    "carrier_hz": 1e9, "k_factor_db": 30.0, "kappa": None, "beta": 1e4, "snr_db": 10.0,
    "signal_power": 1.0, "profile": "dense", "delay_spread_s": 1e-7, "scatter_taps": 9,
    "max_doppler_hz": 99.0, "spectrum": "jakes", "echoes": [], "truth_interval": 4096,
}  # fmt: skip


def resolved(name):
    return functools.reduce(getattr, name.split("."), tfpilot)


def lines_of(path):
    return [line.split() for line in path.read_text().splitlines()]


@each("interface.txt")
def test_names_and_argument_positions(path):
    names = [" ".join(words) for words in lines_of(path) if words[0] not in KINDS or not words[1:]]
    assert names
    for line in names:
        name, _, argument = line.rstrip(")").partition("(")
        found = resolved(name)
        assert name.split(".")[0] in tfpilot.__all__
        if argument:
            position, wanted = argument.split(": ")
            parameter = list(inspect.signature(found).parameters.values())[int(position)]
            assert (parameter.name, parameter.kind.name) == (wanted, "POSITIONAL_OR_KEYWORD"), line


@each("keys.txt")
def test_keys_of_settings_and_messages(path):
    assert not [line for line in lines_of(path) if line[1] not in resolved(line[0]).__annotations__]


def test_settings_by_keyword(pilot):
    received = tfpilot.propagate(list(pilot.waveform) * 16, pilot.samp_rate, **CHANNEL)
    for block in (tfpilot.estimator(pilot, **SEARCH), tfpilot.bench_receiver(pilot, **SEARCH)):
        (record,) = helpers.estimated(block, received)
        assert record["delay_s"] == pytest.approx(2e-5, abs=1e-8)
    tfpilot.bench_receiver(pilot, max_doppler_hz=900, follow_doppler_hz=500)


@each("interface.txt")
def test_options(path):
    commands = make_parser()._subparsers._group_actions[0].choices
    options = [words[1:] for words in lines_of(path) if words[0] == "tfpilot"]
    assert options and not [o for o in options if o[1] not in commands[o[0]]._option_string_actions]


@each("interface.txt")
def test_grc_ids_parameters_and_ports(path):
    wanted = [words[1:] for words in lines_of(path) if words[0] == "grc"]
    assert wanted
    for block, part, name in wanted:
        definition = yaml.safe_load((helpers.ROOT / f"grc/{block}.block.yml").read_text())
        assert definition["id"] == block and name in [item.get("id") for item in definition[part]]


@each("interface.txt")
def test_estimate_keys(path, pilot):
    (record,) = tfpilot.estimate(list(pilot.waveform) * 16, pilot, frames=16)
    assert {w[1] for w in lines_of(path) if w[0] == "estimate" and w[1:]} <= record.keys()
    assert {"delay_s", "doppler_hz", "power_db"} <= record["paths"][0].keys()
