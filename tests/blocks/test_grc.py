# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC definitions against the real blocks, and every flowgraph compiled and run."""

import csv
import functools
import inspect
import itertools
import math
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import gr, tfpilot
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform
from gnuradio.tfpilot.gui.screen import application

import experiments
import helpers

DEFINITIONS = [
    yaml.safe_load(path.read_text()) for path in sorted((helpers.ROOT / "grc").iterdir())
]


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # GRC keeps a cache; older versions take its place from a constant.
        folder = tmp_path_factory.mktemp("grc")
        patch.setattr(Constants, "CACHE_FILE", str(folder / "cache.json"), raising=False)
        patch.setenv("XDG_CACHE_HOME", str(folder))
        in_conda = "install_prefix" in inspect.signature(Platform.Config).parameters
        where = {"install_prefix": gr.prefix()} if in_conda else {}
        made = Platform(name="tests", prefs=gr.prefs(), version=gr.version(), **where)
        made.build_library()
    return made


def variants(definition):
    """The defaults, and each other option in turn but UHD, which may be opened only offline."""
    yield {}
    for parameter in definition.get("parameters", ()):
        for option in parameter.get("options", ()):
            if option != parameter["default"] and option not in ("'fail'", "'uhd'"):
                yield {parameter["id"]: option}


def add(graph, key, name, /, **values):
    block = graph.new_block(key)
    for parameter, value in {"id": name, **values}.items():
        block.params[parameter].set_value(value)
    return block


@pytest.mark.parametrize("key", ["tfpilot_estimator", "tfpilot_bench_receiver"])
def test_a_hidden_echo_of_minus_infinity_can_be_entered(platform, key):
    graph = platform.make_flow_graph()
    add(graph, "variable", "samp_rate", value="2.5e6")
    add(graph, "tfpilot_pilot", "pilot")
    block = add(graph, key, "it", hidden_echo_db="-inf")
    graph.rewrite()
    graph.validate()
    assert not [text for _, text in block.iter_error_messages() if "not connected" not in text]
    made = eval(block.templates.render("make"), dict(graph.namespace))
    assert made.config().hidden_echo_db == -math.inf


@pytest.mark.filterwarnings("ignore::gnuradio.tfpilot.TfpilotWarning")
@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition["id"])
def test_definition_fits_the_real_block(platform, definition):
    """Builds the block from its template with every option, and calls every callback."""
    application(visible=False)
    Path("route.csv").write_text("t,x,y\n0,0,0\n9,90,0\n")
    Path("paths.csv").write_text("delay_s,gain\n1e-6,1\n")
    np.save("matrix.npy", tfpilot.Pilot().matrix)
    np.ones(99, np.complex64).tofile("in.cf32")
    files = {
        "tfpilot_trajectory": "route.csv",
        "tfpilot_pilot": "matrix.npy",
        "tfpilot_player": "in.cf32",
        "tfpilot_rician_channel": "paths.csv",
    }
    Path("stations.csv").write_text("x,y\n0,0\n9,0\n0,9\n")
    given = {
        "tfpilot_stations": {"path": "stations.csv", "places": "[(0, 0), (1, 0), (0, 1)]"},
        "tfpilot_ranger": {"listen": ":*"},
        "tfpilot_pilot_inserter": {"pilot": "pilot.with_period(2176)"},
        "tfpilot_response_estimator": {"pilot": "pilot"},
        **{key: {"path": name} for key, name in files.items()},
    }
    assert definition["documentation"] and definition["category"].startswith("[TF Pilot]/")

    for values in variants(definition):
        graph = platform.make_flow_graph()
        graph.options_block.params["generate_options"].set_value("qt_gui")
        add(graph, "variable", "samp_rate", value="2.5e6")
        add(graph, "tfpilot_pilot", "pilot")
        add(graph, "tfpilot_grid", "grid")
        add(graph, "tfpilot_radios", "radios")
        add(graph, "tfpilot_pilot_family", "family")
        add(graph, "tfpilot_stations", "stations")
        block = add(graph, definition["id"], "it", **values, **given.get(definition["id"], {}))
        graph.rewrite()
        graph.validate()
        assert not [text for _, text in block.iter_error_messages() if "not connected" not in text]

        owner = type(
            "Owner", (), {"set_it": lambda *_: None, "top_layout": type("L", (), {"addWidget": id})}
        )()
        names = {**graph.namespace, "self": owner}
        if "radios" in block.params:
            names["radios"] = tfpilot.Radios(*["driver=tfpilot_virtual"] * 2, timeout_s=60)
        make = block.templates.render("make")
        exec(f"self.it = {make}" if make else block.templates.render("var_make"), names)
        for callback in set(block.get_callbacks()) - {"self.it."}:  # those that do not apply
            exec(callback, names)
        if not make:
            assert type(owner.it).__name__ == type(graph.namespace["it"]).__name__
            continue
        real = owner.it.to_basic_block()
        for ports, signature, listed in (
            (block.sinks, real.input_signature(), real.message_ports_in()),
            (block.sources, real.output_signature(), real.message_ports_out()),
        ):
            assert sum(port.domain == "stream" for port in ports) == signature.min_streams()
            if not isinstance(owner.it, gr.hier_block2):
                assert {p.key for p in ports if p.domain == "message"} == set(
                    tfpilot.from_message(listed)
                ) - {"system"}
            else:
                assert all(
                    real.message_port_is_hier(tfpilot.to_message(port.key))
                    for port in ports
                    if port.domain == "message"
                )


def test_every_block_has_a_definition():
    exported = (getattr(tfpilot, name) for name in tfpilot.__all__)
    blocks = {
        kind.__name__ for kind in exported if isinstance(kind, type) and kind.__name__.islower()
    }
    assert {f"tfpilot_{name}" for name in blocks - {"collector"}} <= {d["id"] for d in DEFINITIONS}


@pytest.mark.parametrize(
    ("key", "parameter", "value"),
    [
        ("tfpilot_pilot", "symbols", "16"),
        ("tfpilot_estimator", "pfa", "2"),
        ("tfpilot_rician_channel", "delay_s", "-1"),
    ],
)
def test_asserts_catch_bad_values_on_the_canvas(platform, key, parameter, value):
    graph = platform.make_flow_graph()
    add(graph, "tfpilot_pilot", "pilot", samp_rate="1e6")
    block = add(graph, key, "it", **{parameter: value})
    graph.rewrite()
    graph.validate()
    assert any("Assertion" in text and parameter in text for _, text in block.iter_error_messages())


@pytest.fixture
def drive(compiled, screen):
    return functools.partial(helpers.drive, compiled, screen)


def assert_on_the_lap(record, delay_s, doppler_hz):
    truth = experiments.paper_truth(float(record["time_s"]))
    assert abs(float(record["delay_s"]) - truth[0]) < delay_s
    assert abs(float(record["doppler_hz"]) - truth[1]) < doppler_hz


def test_iq_simulation_follows_its_slider_and_chooser(drive):
    slide = "top._snr_db_win.d_widget.slider.setValue(30); top.set_kind('stacked-transposed')"
    fits = "assert top.dashboard.widget.visibleRegion().boundingRect().width() > 1200"
    records = drive("simulation_iq", [(3, slide), (12, fits)])
    assert_on_the_lap(records[0], 5e-9, 0.1)
    assert_on_the_lap(records[-1], 25e-9, 0.5)
    assert records[0]["snr_db"] > 48 and records[-1]["snr_db"] == pytest.approx(54.4 - 20.4, abs=1)
    assert records[0]["track_state"] == "locked" and records[0]["true_delay_s"]


def test_grid_simulation(drive):
    for record in drive("simulation_grid", [(5, "")]):
        assert_on_the_lap(record, 0.26e-6, 5.1)


def test_headless_simulation_logs(compiled):
    helpers.cli(
        compiled / "tfpilot_simulation_headless.py", "--estimates", 6, program=sys.executable
    )
    with open("estimates.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 6
    for row in rows:
        assert_on_the_lap(row, 5e-9, 0.1)


def test_replay(drive):
    helpers.cli("simulate", "--estimates", 4, "--record", "capture")
    for record in drive("replay", [(4, "")]):
        assert_on_the_lap(record, 5e-9, 0.1)


def test_soapy_loopback_and_its_zero_button(drive):
    plan = [
        (4, "top.radio.write_setting('cfo', '12300')"),
        (12, "top.dashboard.widget.buttons['Zero'].click()"),
        (12, ""),
    ]
    records = drive("loopback_soapy", plan)
    kept = [r for r in records if r["detected"] and not r["flags"]]
    dopplers = [round(r["doppler_hz"]) for r in kept if r["doppler_bound_hz"] < 1]
    assert [value for value, _ in itertools.groupby(dopplers)] == [0, 300, 0]
    for r in kept:  # also the block in which the Doppler steps
        assert min(abs(r["doppler_hz"] - hz) for hz in (0, 300)) < r["doppler_bound_hz"]


def test_locating_simulation(drive):
    for fix in drive("simulation_locate", [(4, "")]):
        assert math.dist((fix["x_m"], fix["y_m"]), (450, 350)) == pytest.approx(200, abs=0.2)
        assert math.hypot(fix["vx_mps"], fix["vy_mps"]) == pytest.approx(20, abs=0.05)


def test_a_ranging_node_alone_says_that_it_hears_no_peer(drive):
    fits = "view = top.view.widget; assert view.visibleRegion().boundingRect() == view.rect()"
    records = drive("range_soapy", [(2, fits)], "--listen", ":*")
    assert records[-1]["reason"] == "peer_not_heard"


def test_no_real_radio_is_opened_without_a_carrier(compiled, screen):
    program = compiled / "tfpilot_loopback_soapy.py", "--driver", "tfpilot_absent"
    env = helpers.environment(DISPLAY=screen, HOME=Path.cwd())
    assert "give --freq" in helpers.cli(*program, program=sys.executable, env=env, status=1)[1]


def new_flowgraph(platform):
    graph = platform.make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    graph.options_block.params["id"].set_value("first")
    add(graph, "variable", "samp_rate", value="32000")  # as GRC begins one
    return graph


def errors_of(graph):
    graph.rewrite()
    graph.validate()
    return [text for _, text in graph.iter_error_messages() if "not connected" not in text]


def made(graph, block, **names):
    return eval(block.templates.render("make"), {**graph.namespace, **names})


def test_the_main_blocks_say_what_they_lack_and_then_work_at_their_defaults(platform):
    graph = new_flowgraph(platform)
    channel = add(graph, "tfpilot_rician_channel", "channel")
    assert errors_of(graph) == [] and made(graph, channel).config().samp_rate == 32000
    source, estimator = (add(graph, f"tfpilot_{k}", k) for k in ("pilot_source", "estimator"))
    add(graph, "tfpilot_dashboard", "dashboard")
    assert any("add a TF Pilot block" in text for text in errors_of(graph))
    add(graph, "tfpilot_pilot", "pilot")
    assert errors_of(graph) == []
    top, chain = gr.top_block(), [made(graph, block) for block in (source, channel, estimator)]
    top.connect(*chain)
    records = helpers.collect(top, chain[-1])
    with helpers.running(top):
        (record,) = helpers.following(records, 1)
    assert abs(record["delay_s"] - 25e-6) < 20e-9 and abs(record["doppler_hz"] - 700) < 1
    assert record["flags"] == []


def test_the_burst_block_behind_a_radio_finds_the_bursts_at_its_defaults(platform):
    graph = new_flowgraph(platform)
    add(graph, "tfpilot_radios", "radios")
    add(graph, "tfpilot_pilot", "pilot", kind="'stacked-transposed'", samp_rate="2e6")
    block = add(graph, "tfpilot_burst_estimator", "bursts")
    assert errors_of(graph) == []
    device, pilot = "driver=tfpilot_virtual,model=pluto,link=bursts", graph.namespace["pilot"]
    sides = tfpilot.RadioSettings(device, 20), tfpilot.RadioSettings(device, 50)
    radios = tfpilot.Radios(*sides, timeout_s=60)
    top, finder = gr.top_block(), made(graph, block, radios=radios)
    source = tfpilot.pilot_source(pilot.with_period(40_000), peak=0.7)
    top.connect(source, tfpilot.radio_sink(radios))
    top.connect(tfpilot.radio_source(radios), finder)
    records = helpers.collect(top, finder)
    with helpers.running(top):
        found = helpers.following(records, 5)
    assert np.diff([record["delay_s"] for record in found]) == pytest.approx(0.02, abs=1e-7)
    assert all(abs(record["doppler_hz"]) < 100 for record in found)


def test_the_sounder_takes_its_window_and_false_alarms(platform):
    graph = new_flowgraph(platform)
    add(graph, "tfpilot_pilot", "pilot")
    block = add(graph, "tfpilot_sounder", "it", max_doppler_hz="90", pfa="1e-2", frames="16")
    assert errors_of(graph) == []
    config = made(graph, block).config()
    assert (config.max_doppler_hz, config.pfa) == (90, 1e-2)


def test_faces_show_our_name_and_neither_an_address_nor_infinity(platform):
    assert all(definition["label"].startswith("TF Pilot") for definition in DEFINITIONS)
    graph = new_flowgraph(platform)
    add(graph, "tfpilot_radios", "radios")
    add(graph, "tfpilot_radio_sink", "sink")
    add(graph, "tfpilot_rician_channel", "channel", snr_db="inf", k_factor_db="float('inf')")
    assert errors_of(graph) == []
    shown = [p.get_evaluated() for b in graph.blocks for p in b.params.values() if p.hide == "none"]
    assert math.inf not in shown and "<" not in str(shown)


def test_the_soapy_loopback_scores_its_sliders_and_changes_its_gain(drive):
    level = "float(top.dashboard.widget.readouts.cards['Received level'].value.text().split()[0])"
    plan = [
        (3, f"top.before = {level}; top.set_delay_us(25); top.set_doppler_hz(700)"),
        (12, "top.set_rx_gain('6')"),
        (12, f"assert abs({level} - top.before - 6) < 1.5"),
    ]
    records = drive("loopback_soapy", plan)
    clean = [record for record in records if record["detected"] and not record["flags"]]
    assert records[-1]["true_delay_s"] == 25e-6 and records[-1]["true_doppler_hz"] == 700
    assert len(clean) > 8 and not any("zero_lost" in record["flags"] for record in records)
    for record in clean:
        assert abs(record["delay_s"] - record["true_delay_s"]) < 20e-9
        assert abs(record["doppler_hz"] - record["true_doppler_hz"]) < 1
