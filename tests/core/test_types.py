# SPDX-License-Identifier: GPL-3.0-or-later
"""The stubs and typed dictionaries say what the C++ module really has."""

import ast
import typing

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot import _native
from gnuradio.tfpilot.core import records, setting_types
from gnuradio.tfpilot.receiver.settings import EstimatorCommand, GridEstimatorCommand
from gnuradio.tfpilot.scenes.channel import ChannelCommand
from gnuradio.tfpilot.scenes.grid import GridChannelCommand

import helpers
from setting_tables import made_from_settings


def declared(body):
    return {
        node.target.id if isinstance(node, ast.AnnAssign) else node.name: node
        for node in body
        if isinstance(node, (ast.AnnAssign, ast.FunctionDef, ast.ClassDef))
    }


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_stub_lists_every_name_and_member():
    stub = declared(ast.parse((helpers.ROOT / "python/tfpilot/_native.pyi").read_text()).body)
    assert public(stub) == public(vars(_native))
    for name in public(stub):
        if isinstance(stub[name], ast.ClassDef):
            members = public(declared(stub[name].body))
            if any("_Adjustable" in ast.unparse(base) for base in stub[name].bases):
                members |= public(declared(stub["_Adjustable"].body))
            for base in map(ast.unparse, stub[name].bases):
                if base.startswith("setting_types."):
                    members |= getattr(setting_types, base.split(".")[1]).__annotations__.keys()
            assert members == public(vars(getattr(_native, name))) - {"value"}, name


def test_the_settings_are_the_configurations_fields():
    fields = public(dir(_native.estimator_config)) - {"reference", "samp_rate", "response"}
    fields -= {"period_s", "inverse_reference", "frames_are_responses", "noise_power"}
    fields = fields - {"tone_gains"} | {"sidelobe_free_map", "band_hz"}
    assert typing.get_type_hints(tfpilot.EstimatorSettings).keys() == fields | {"calibration"}
    ours = {"trajectory", "kappa", "delay_spread_s"}
    fields = public(dir(_native.channel_config)) - {"track", "samp_rate", "profile_k_factor_db"}
    assert typing.get_type_hints(tfpilot.ChannelSettings).keys() == fields | ours


@pytest.mark.parametrize(
    ("command", "config", "more"),
    [
        (EstimatorCommand, _native.estimator_config, "request_map"),
        (GridEstimatorCommand, _native.grid_estimator_config, "request_map"),
        (ChannelCommand, _native.channel_config, "kappa"),
        (GridChannelCommand, _native.grid_channel_config, "kappa"),
    ],
)
def test_the_commands_are_the_live_settings(command, config, more):
    live = {name for name, setting in _native.SETTINGS[config].items() if setting.is_live}
    assert typing.get_type_hints(command).keys() == live | {more}


def test_the_types_and_the_manuals_tables_are_those_of_the_declarations():
    for path, text in made_from_settings().items():
        assert path.read_text() == text, "run tools/remake.py settings"


def test_the_records_have_the_messages_keys(pilot):
    samples = np.tile(pilot.waveform, 16)
    (estimate,) = tfpilot.estimate(samples, pilot, frames=16)
    assert type(estimate) is dict and estimate.keys() == tfpilot.Estimate.__required_keys__
    assert estimate["paths"][0].keys() == tfpilot.FoundPath.__required_keys__
    assert tfpilot.Track().update(estimate).keys() == records.TrackKeys.__optional_keys__
    meta = tfpilot.cross_ambiguity(samples, pilot, frames=16).meta
    assert meta.keys() == records.MapMeta.__required_keys__
