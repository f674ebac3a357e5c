# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC definitions against the declared settings.

A definition excuses itself in a comment: "# Left out: a, b, because ..." or "# Other default: ...".
"""

import math
import re
from types import SimpleNamespace

import pytest
import yaml
from gnuradio.tfpilot import _native

import helpers

RATE = 1e6
CONFIGS = {
    "estimator": _native.estimator_config,
    "bench_receiver": _native.estimator_config,
    "burst_estimator": _native.estimator_config,
    "stations_estimator": _native.estimator_config,
    "response_estimator": _native.estimator_config,
    "synchronizer": _native.estimator_config,
    "grid_estimator": _native.grid_estimator_config,
    "rician_channel": _native.channel_config,
    "grid_channel": _native.grid_channel_config,
}
OFFERING_A_FEW = ("burst_estimator", "stations_estimator", "response_estimator", "synchronizer")
ADJUSTABLE = ("estimator", "grid_estimator", "rician_channel", "grid_channel")
DTYPES = {float: "real", int: "int", bool: "bool", list: "raw"}


class Definition:
    def __init__(self, block):
        self.text = (helpers.ROOT / f"grc/tfpilot_{block}.block.yml").read_text()
        self.fields = yaml.safe_load(self.text)
        self.settings = _native.SETTINGS[CONFIGS[block]]
        self.parameters = {each["id"]: each for each in self.fields["parameters"]}
        make = self.fields["templates"]["make"].replace("${samp_rate}", "samp_rate=${samp_rate}")
        # Each setting that is offered, its parameter, and what the template does to the value.
        self.offered = [
            (self.settings[name], self.parameters[parameter], rest)
            for name, parameter, rest in re.findall(r"(\w+)='?\$\{(\w+)\}'?(.*),", make)
            if name in self.settings
        ]

    def excused(self, how):
        lists = re.findall(rf"^# {how}: (.*), because \w", self.text, re.MULTILINE)
        return {name for names in lists for name in names.split(", ")}

    def accepts(self, parameter, value):
        """Whether the asserts on this parameter alone hold."""
        signal = SimpleNamespace(samp_rate=RATE)
        names = {"samp_rate": RATE, "pilot": signal, "family": signal, parameter: value}
        conditions = [text[2:-1].strip() for text in self.fields["asserts"]]
        return all(
            eval(c, names)
            for c in conditions
            if re.search(rf"(?<![\w.]){parameter}\b", c)
            and (parameter != "samp_rate" or c.startswith(parameter))
        )


@pytest.mark.parametrize("block", [block for block in CONFIGS if block not in OFFERING_A_FEW])
def test_a_setting_is_offered_or_left_out_for_a_reason(block):
    definition = Definition(block)
    offered = {setting.name for setting, _, _ in definition.offered}
    assert definition.settings.keys() - offered == definition.excused("Left out")


@pytest.mark.parametrize("block", CONFIGS)
def test_types_and_defaults(block):
    definition, differing = Definition(block), set()
    for setting, parameter, rest in definition.offered:
        if setting.choices:
            assert parameter["options"] == setting.choices
            same = parameter["default"] == setting.default.name
        else:
            takes_none = setting.may_be_automatic or parameter["default"] == "None"
            dtype = "raw" if takes_none else DTYPES[setting.kind]
            assert parameter["dtype"] == dtype, setting.name
            pilot = SimpleNamespace(samp_rate=_native.channel_config().samp_rate)
            same = eval(f"{parameter['default']}{rest}", {"pilot": pilot}) == setting.default
        if not same:
            differing.add(setting.name)
    assert differing == definition.excused("Other default")


@pytest.mark.parametrize("block", CONFIGS)
def test_the_asserts_hold_the_declared_ranges(block):
    definition = Definition(block)
    for setting, parameter, rest in definition.offered:
        scale = (RATE if setting.scales_with_rate else 1) / eval(f"1{rest}")
        for limit, outwards in (setting.low * scale, -1), (setting.high * scale, 1):
            if math.isfinite(limit):
                step = outwards * (1 if setting.kind is int else 1e-6 * (abs(limit) or 1))
                inside = limit if setting.kind is int else limit - step
                assert definition.accepts(parameter["id"], inside), setting.name
                assert not definition.accepts(parameter["id"], limit + step), setting.name


@pytest.mark.parametrize("block", ADJUSTABLE)
def test_live_settings_have_callbacks(block):
    definition = Definition(block)
    callbacks = "\n".join(definition.fields["templates"]["callbacks"])
    for setting, parameter, rest in definition.offered:
        call = rf"\b(set_{setting.name}\(|{setting.name}=)'?\$\{{{parameter['id']}\}}'?"
        found = re.search(call + re.escape(rest) + "[,)]", callbacks)
        assert bool(found) == setting.is_live, setting.name
