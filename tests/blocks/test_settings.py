# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks keep to what their settings declare, and lose no change."""

import contextlib
import json
import math
import re
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot import _native
from gnuradio.tfpilot.cli.main import make_parser

import helpers

PILOT, OTHER_PILOT = tfpilot.Pilot("stacked-transposed"), tfpilot.Pilot("stacked-transposed", 2e6)
BLOCKS = {
    "estimator": lambda **settings: tfpilot.estimator(PILOT, **{"frames": 4, **settings}),
    "grid_estimator": lambda **settings: tfpilot.grid_estimator(PILOT, **settings),
    "rician_channel": tfpilot.rician_channel,
    "grid_channel": lambda **settings: tfpilot.grid_channel(PILOT, **settings),
}
pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.tfpilot.TfpilotWarning")


def declared(block):
    return _native.SETTINGS[type(block.config())].values()


def values(block):
    return {setting.name: getattr(block.config(), setting.name) for setting in declared(block)}


def limits(setting):
    scale = PILOT.samp_rate if setting.scales_with_rate else 1
    return setting.low * scale, setting.high * scale


def another_value(setting):
    if setting.choices:
        return setting.choices[-1]
    if setting.kind is bool:
        return not setting.default
    if setting.kind is int:
        return setting.default + 1
    low, high = limits(setting)
    near = setting.default if setting.default and math.isfinite(setting.default) else 2e-5
    return min(max(0.75 * near, low), high)


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
def test_a_name_sets_its_own_field_and_only_a_live_one_changes_later(make):
    before = values(make())
    for setting in declared(make()):
        if setting.kind is list:
            continue
        name, value, block = setting.name, another_value(setting), make()
        expected = {**before, name: getattr(setting.kind, value) if setting.choices else value}
        assert values(make(**{name: value})) == expected != before
        if setting.is_live:
            getattr(block, f"set_{name}")(value)
            assert values(block) == expected
        else:
            with pytest.raises(ValueError, match=f"'{name}' cannot be set here"):
                block.set(**{name: value})


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
def test_values_beyond_a_declared_range_are_refused_by_name(make):
    for setting in declared(make()):
        if setting.kind not in (int, float):
            continue
        low, high = limits(setting)
        if setting.kind is int:
            bad = [int(value) for value in (low - 1, high + 1) if math.isfinite(value)]
        elif setting.excludes_limits:
            bad = [low, high, math.nan]
        else:
            beyond = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
            bad = [*filter(math.isfinite, beyond), math.nan]
        for value in bad:
            with pytest.raises(ValueError, match=f"{setting.name} is"):
                make(**{setting.name: value})
            if setting.is_live:
                with pytest.raises(ValueError, match=f"{setting.name} is"):
                    make().set(**{setting.name: value})


def test_options_read_their_settings_units():
    typed = "--max-doppler 2k --min-delay -3us --max-drift 40 --dynamic-range-db 9dB --frames 1k"
    options = make_parser().parse_args(["simulate", *typed.split()])
    assert (options.max_doppler_hz, options.min_delay_s) == (2e3, -3e-6)
    assert (options.max_clock_drift, options.dynamic_range_db, options.frames) == (40e-6, 9, 1000)
    assert options.pfa is None


@pytest.mark.parametrize("config", [_native.estimator_config, _native.channel_config])
def test_the_default_in_an_options_help_reads_as_the_declared_one(config):
    actions = {action.dest: action for action in make_parser().commands["simulate"]._actions}
    checked = 0
    for name, setting in _native.SETTINGS[config].items():
        is_the_searchs = config is _native.channel_config and name == "max_doppler_hz"
        if name in actions and setting.default is not None and not is_the_searchs:
            action = actions[name]
            if action.type and (shown := re.search(r"\(([-\d.]\S*)\)$", action.help)):
                assert action.type(shown[1]) == pytest.approx(setting.default), name
                checked += 1
    assert checked >= 6


def test_a_replay_takes_the_recorded_runs_settings():
    settings = {"frames": 16, "max_doppler_hz": 900.0, "carrier_hz": 1e9, "wave_speed_mps": 2e8}
    sent = np.tile(PILOT.waveform, 16)
    received = tfpilot.propagate(sent, delay_s=20e-6, k_factor_db=math.inf, snr_db=20)
    helpers.estimated(tfpilot.sounder(PILOT, record="run", **settings), received)
    record = json.loads(helpers.cli("analyze", "run.sigmf-meta", "--json")[0])
    assert record["range_m"] == pytest.approx(2e8 * 20e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "method", "data", "key", "value"),
    [
        ("estimator", "set_calibration", "ideal", "max_paths", 7),
        ("estimator", "set_pilot", OTHER_PILOT, "carrier_hz", 2e9),
        ("grid_estimator", "set_pilot", OTHER_PILOT, "pfa", 0.01),
        ("rician_channel", "set_trajectory", tfpilot.Trajectory.circle(), "snr_db", 7),
        ("grid_channel", "set_trajectory", tfpilot.Trajectory.circle(), "snr_db", 7),
    ],
)
def test_a_command_between_reading_and_writing_is_kept(name, method, data, key, value):
    block = BLOCKS[name]()
    read = block.config

    def read_then_command():
        stale = read()
        block.command(tfpilot.to_message({key: value}))  # as the scheduler's thread would
        return stale

    block.config = read_then_command
    getattr(block, method)(data)
    assert getattr(read(), key) == value


def test_setters_in_three_threads_lose_no_change():
    block, done = BLOCKS["estimator"](), threading.Event()
    lost = []

    def calibrate():
        while not done.is_set():
            for calibration in "ideal", None:
                block.set_calibration(calibration)
                lost.append(bool(block.config().response) != bool(calibration))

    def retune():
        while not done.is_set():
            for pilot in OTHER_PILOT, PILOT:
                block.set_pilot(pilot)
                lost.append(block.config().samp_rate != pilot.samp_rate)

    threads = [threading.Thread(target=work, daemon=True) for work in (calibrate, retune)]
    for thread in threads:
        thread.start()
    try:
        for i in range(300):
            if i % 2:
                block.set_max_paths(1 + i % 64)
            else:
                block.command(tfpilot.to_message({"max_paths": 1 + i % 64}))
            lost.append(block.config().max_paths != 1 + i % 64)
    finally:
        done.set()
        for thread in threads:
            thread.join(60)
    assert len(lost) > 300 and not any(lost)


@pytest.mark.parametrize(("pfa", "maps"), [(0.01, 1), (2, 0)])
def test_a_refused_command_requests_no_map(pfa, maps):
    block, top, sink = BLOCKS["estimator"](), gr.top_block(), blocks.message_debug()
    with contextlib.suppress(ValueError):
        block.set(request_map=True, pfa=pfa)
    top.connect(blocks.vector_source_c(np.tile(PILOT.waveform, 8)), block)
    top.msg_connect(block, "map", sink, "store")
    helpers.run(top)
    assert sink.num_messages() == maps


def test_the_grid_channels_truth_tells_from_which_frame_a_change_holds():
    top, channel = gr.top_block(), tfpilot.grid_channel(PILOT, delay_s=10e-6)
    source = blocks.vector_source_c(PILOT.matrix.ravel().astype(np.complex64), True)
    top.connect(source, channel, blocks.null_sink(gr.sizeof_gr_complex))
    truths = helpers.collect(top, channel, "truth")
    with helpers.running(top):
        helpers.until(lambda: truths)
        channel.set_delay_s(20e-6)
        helpers.until(lambda: truths[-1]["delay_s"] > 15e-6)
    first = next(truth for truth in truths if truth["delay_s"] > 15e-6)
    assert truths[0]["changed_s"] == 0
    assert first["changed_s"] == pytest.approx(first["time_s"] - first["valid_s"])
