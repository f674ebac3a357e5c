# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.cli.commands import simulate
from gnuradio.tfpilot.cli.main import make_parser
from gnuradio.tfpilot.cli.output.session import Session
from gnuradio.tfpilot.flowgraphs.simulation import Simulation
from gnuradio.tfpilot.gui import feed
from gnuradio.tfpilot.gui.bench_controls import add_channel_controls
from gnuradio.tfpilot.gui.qt import QtCore, QtWidgets
from PyQt5 import QtGui, QtTest

import helpers

STILL = {"delay_s": 37e-6, "doppler_hz": -830}


def shown(pilot, channel, search, estimates=0, grid=None, paced=False):
    options = make_parser().parse_args(["simulate", "--json"])
    top = Simulation(pilot, channel, search, estimates, grid, paced, publish_map=True)
    session = Session(top, options, "<b>title</b>", window=True)
    session.display.widget.resize(1366, 768)
    session.display.widget.show()
    return top, session, options


def settle(app, widget):
    for _ in range(3):
        app.processEvents()
        widget.refresh()


def brightest_pixel(widget):
    """In axis units, as drawn on the screen."""
    view = widget.map
    for marker in (view.estimate, view.truth, view.others):
        marker.hide()
    image = widget.canvas.grab().toImage().convertToFormat(QtGui.QImage.Format_RGB32)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(
        image.height(), -1, 4
    )
    area = (
        widget.canvas.mapFromScene(view.box.sceneBoundingRect())
        .boundingRect()
        .adjusted(8, 2, -2, -8)
    )
    light = pixels[area.top() : area.bottom(), area.left() : area.right(), :3] @ [0.11, 0.59, 0.3]
    y, x = np.argwhere(light == light.max()).mean(axis=0)
    point = view.box.mapSceneToView(
        widget.canvas.mapToScene(round(area.left() + x), round(area.top() + y))
    )
    return point.x(), point.y()


@pytest.mark.parametrize(
    ("domain", "mode"), [("iq", "follow"), ("iq", "whole"), ("grid", "follow")]
)
def test_marker_and_brightest_pixel_lie_at_the_path(app, pilot, domain, mode):
    grid = tfpilot.Grid() if domain == "grid" else None
    top, session, _ = shown(pilot, STILL, {} if grid else {"frames": 2048}, 2, grid)
    helpers.run(top)
    widget = session.display.widget
    settle(app, widget)
    widget.map.set_mode(mode)
    for marker in (widget.map.estimate, widget.map.truth):
        assert np.ravel(marker.getData()) == pytest.approx((37, -830), abs=0.02)
    delay_us, doppler_hz = brightest_pixel(widget)
    assert abs(delay_us - 37) < 1 and abs(doppler_hz + 830) < 30
    widget.point_at(widget.map.box.mapViewToScene(QtCore.QPointF(37, -830)))
    delay, _, doppler, _, power, _ = widget.cursor_text.text().split()
    assert (float(delay), float(doppler)) == pytest.approx((37, -830)) and float(power) > -6
    axis, cut = widget.doppler_cut.curve.getData()
    assert axis[np.argmax(cut)] == pytest.approx(-830, abs=2)
    assert widget.readouts.cards["State"].value.text() == "locked"
    assert float(widget.readouts.cards["Delay"].value.text().split()[0]) == pytest.approx(
        37, abs=0.01
    )
    assert (
        widget.title.textFormat() == QtCore.Qt.PlainText and widget.title.text() == "<b>title</b>"
    )


def test_estimates_follow_the_controls(app, pilot):
    top, session, options = shown(
        pilot, {**STILL, "echoes": [(45e-6, 0, 2)]}, {"frames": 64}, paced=True
    )
    simulate._add_controls(session.display, top, options, pilot)
    widget, records = session.display.widget, helpers.collect(top, top.output)

    def comes(condition):
        helpers.until(lambda: records and condition(records[-1]), lambda: QtTest.QTest.qWait(20))

    with helpers.running(top):
        comes(lambda r: r["snr_db"] > 35)
        widget.findChild(QtWidgets.QSlider, "SNR").setValue(-50)
        comes(lambda _: widget.readouts.cards["State"].value.text() == "lost")
        widget.findChild(QtWidgets.QSlider, "SNR").setValue(-10)
        comes(lambda r: r["detected"] and abs(r["snr_db"] - (45.4 - 10 - 7.4)) < 1)
        widget.findChild(QtWidgets.QComboBox, "Pilot").setCurrentText("stacked-transposed")
        widget.findChild(QtWidgets.QComboBox, "Detector").setCurrentText("peak")
        comes(lambda r: r["detected"] and abs(r["delay_s"] - 45e-6) < 1e-7 and r["snr_db"] > 32)
    np.testing.assert_array_equal(
        top.estimator.config().reference, tfpilot.Pilot("stacked-transposed").waveform
    )


def test_with_drawing_stalled_no_estimate_is_lost_and_memory_stays_flat(app, pilot):
    """Qt's loop never runs here. Each map is 0.2 MB, so keeping them would take 500 MB."""
    count = feed.HISTORY + 500
    top, session, _ = shown(
        pilot, STILL, {"frames": 16, "max_doppler_hz": 2200, "oversample": 6}, count
    )
    before = helpers.memory_mb()
    helpers.run(top)
    assert session.display.feed.score.estimates == session.report.score.estimates == count
    assert session.display.widget.frames_drawn == 0 and helpers.memory_mb() - before < 60
    assert len(session.display.feed.snapshot().history) == feed.HISTORY


def test_pause_zoom_and_saving(app, pilot):
    top, session, _ = shown(pilot, STILL, {"frames": 64}, 3)
    widget = session.display.widget
    widget.buttons["Pause"].click()
    helpers.run(top)
    settle(app, widget)
    assert widget.frames_drawn == 0
    widget.buttons["Pause"].click()
    widget.map.box.setRange(xRange=(36, 38), padding=0)
    widget.map.box.sigRangeChangedManually.emit([True, True])
    session.display.feed.version += 1
    settle(app, widget)
    assert widget.map.box.viewRange()[0] == [36, 38] and widget.map.image.image.shape[1] <= 7
    widget.buttons["Whole map"].click()
    assert widget.map.box.viewRange()[0] == pytest.approx([-0.2, 217.4])

    widget.save_data(Path("a.npz"))
    widget.save_data(Path("a.jsonl"))
    widget.save_data(Path("a.mat"))
    assert tfpilot.read_log("a.mat")["index"].tolist() == [0, 1, 2]
    saved = np.load("a.npz")
    assert saved["delay_s"][saved["power"].max(axis=0).argmax()] == pytest.approx(37e-6, abs=0.3e-6)
    assert [json.loads(line)["index"] for line in Path("a.jsonl").read_text().splitlines()] == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("records", "state"),
    [
        ([(False, [])], "searching"),
        ([(True, []), (False, [])], "lost"),
        ([(True, ["gap"])], "gap"),
        ([(True, ["zero_lost"])], "flagged"),
        ([(True, ["gap", "clipped"])], "clipped"),
    ],
)
def test_states(app, records, state):
    display = tfpilot.dashboard()
    for detected, flags in records:
        display.feed.add_estimate(
            {"time_s": 1, "detected": detected, "flags": flags, "delay_s": 0, "doppler_hz": 0}
        )
    display.feed.add_map(tfpilot.to_message("no map"))
    display.widget.refresh()
    assert display.widget.readouts.cards["State"].value.text() == state


@pytest.mark.parametrize(
    "command",
    [
        "simulate --estimates 2",
        "analyze in",
        "analyze in --burst",
        "loopback --device driver=tfpilot_virtual --zero --estimates 3",
    ],
)
def test_screenshot_needs_no_display(command):
    if "analyze" in command:
        helpers.cli("simulate", "--estimates", 1, "--record", "in")
    helpers.cli(*command.split(), "--screenshot", "s.png")
    image = QtGui.QImage("s.png")
    assert (image.width(), image.height()) == (1366, 768)
    assert image.pixelColor(150, 60).name() == "#5fdc7a"  # the state reads "locked"
    assert len({image.pixel(x, 250) for x in range(100, 600)}) > 20  # the map is drawn


def test_the_map_port_may_stay_unconnected(app, pilot):
    top, display = Simulation(pilot, STILL, {"frames": 16}, estimates=3), tfpilot.dashboard()
    top.msg_connect(top.output, "estimate", display, "estimate")
    helpers.run(top)
    display.widget.refresh()
    assert len(display.widget.delay_history.estimates.getData()[0]) == 3


@pytest.mark.parametrize(("button", "name"), [("Save picture", "a.png"), ("Save data", "a.csv")])
def test_the_save_buttons_add_the_ending(app, button, name):
    display = tfpilot.dashboard()
    display.feed.add_estimate({"time_s": 1, "detected": False, "flags": []})

    def answer():
        dialog = app.activeModalWidget()
        dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit").setText(str(Path("a").resolve()))
        dialog.accept()
        dialog.close()

    QtCore.QTimer.singleShot(0, answer)
    display.widget.buttons[button].click()
    assert Path(name).stat().st_size > 0


def test_a_radio_that_is_not_zeroed_shows_no_range_or_velocity(app):
    pilot, display = tfpilot.Pilot("stacked-transposed"), tfpilot.dashboard()
    received = tfpilot.propagate(np.tile(pilot.waveform, 64), delay_s=25e-6, doppler_hz=55e3) / 10
    bench = tfpilot.bench_receiver(pilot, frames=64, carrier_hz=2.4e9)
    display.feed.add_estimate(*helpers.estimated(bench, received))
    display.widget.refresh()
    shown = {name: card.value.text() for name, card in display.widget.readouts.cards.items()}
    assert (shown["State"], shown["Range"], shown["Radial velocity"]) == ("not zeroed", "—", "—")
    assert shown["Doppler"].startswith(("+55000.", "+54999."))


def test_readouts_choose_their_units_and_the_cursor_keeps_up(app, pilot):
    display, shown = tfpilot.dashboard(), []
    widget = display.widget
    widget.resize(1366, 768)
    widget.show()
    for gain in (1, 0.1):
        received = gain * tfpilot.propagate(np.tile(pilot.waveform, 16), delay_s=0, snr_db=30)
        top, estimator = gr.top_block(), tfpilot.estimator(pilot, frames=16, publish_map=True)
        top.connect(blocks.vector_source_c(received), estimator)
        top.msg_connect(estimator, "map", display, "map")
        helpers.run(top)
        display.feed.add_estimate(
            {"time_s": 1, "detected": True, "flags": [], "delay_s": 12.2e-9, "doppler_hz": -1e-9}
        )
        settle(app, widget)
        if not shown:
            widget.point_at(widget.map.box.mapViewToScene(QtCore.QPointF(0, 0)))
        shown.append(float(widget.cursor_text.text().split()[4]))
    assert shown[0] - shown[1] == pytest.approx(20, abs=0.2)
    cards = {name: card.value.text() for name, card in widget.readouts.cards.items()}
    assert cards["Delay"].startswith("12.2") and cards["Delay"].endswith("ns")
    assert "-" not in cards["Doppler"]


@pytest.mark.parametrize(("snr_db", "removed"), [(20, True), (-20, False)])
def test_sidelobes_go_by_default_where_that_helps(app, pilot, snr_db, removed):
    top, session, _ = shown(pilot, {**STILL, "snr_db": snr_db, "k_factor_db": np.inf}, {}, 2)
    helpers.run(top)
    widget = session.display.widget
    settle(app, widget)
    assert widget.buttons["No sidelobes"].isChecked() == removed
    if removed:
        for lowest, highest in ((-90, -55), (-30, -10)):
            delays_us, cut_db = widget.delay_cut.curve.getData()
            assert lowest < cut_db[np.abs(delays_us - 37) > 2.3].max() - cut_db.max() < highest
            straddle = np.sinc(830 * 512 * pilot.frame_s % 1) * np.sinc(0.5 * 23 / 32)
            assert 20 * np.log10(straddle) - 0.5 < cut_db.max() < 0
            widget.buttons["No sidelobes"].click()


def test_the_sounding_view_shows_the_profile_the_paths_and_the_figures(app, pilot):
    channel = {**STILL, "snr_db": 20, "k_factor_db": np.inf, "echoes": [(47e-6, 0, 1)]}
    top = Simulation(pilot, channel, {"frames": 64}, 5, publish_map=True, sounding={})
    session = Session(top, make_parser().parse_args(["sound", "--json"]), "", window=True)
    widget = session.display.widget
    widget.show()
    helpers.run(top)
    settle(app, widget)
    view = widget.sounding
    delays_us, powers_db = view.curve.getData()
    assert np.interp([37, 47], delays_us, powers_db) == pytest.approx([0, 0], abs=0.7)
    assert view.paths.getData()[0] == pytest.approx([37, 47], abs=0.01)
    assert len(view.image.image) == 5 and view.cards["RMS delay spread"].value.text() == "5.00 µs"
    assert not widget.canvas.isVisible()
    widget.buttons["Sounding"].click()
    assert widget.canvas.isVisible()


def estimate(index, error_s=0.0, **keys):
    truth = {"true_delay_s": 1e-6, "true_doppler_hz": 0}
    found = {"detected": True, "delay_s": 1e-6 + error_s, "doppler_hz": 0, "flags": []}
    return {"index": index, "time_s": index + 0.5, **truth, **found, **keys}


def test_the_errors_leave_flagged_estimates_out_and_start_again_at_a_change(app):
    display = tfpilot.dashboard()

    def rms_after(*records):
        for record in records:
            display.feed.add_estimate(record)
        display.widget.refresh()
        return display.widget.readouts.cards["RMS errors"].value.text()

    assert rms_after(estimate(0, 30e-9), estimate(1, 5e-6, flags=["ambiguous"])) == "30 ns"
    assert display.widget.readouts.cards["State"].value.text() == "flagged"
    rms_after(estimate(2, 90e-9), estimate(3, 4e-9))
    display.feed.add_status({"changed_s": 2.2})  # as a truth tells it, a little late
    assert rms_after() == "4 ns"
    display.set_frame_s(1e-4)
    assert rms_after(estimate(4, 90e-9), estimate(5, 7e-9)) == "7 ns"


def test_the_histories_start_again_at_a_zero(app):
    display = tfpilot.dashboard(zero_button=True)

    def times_after(*records):
        for record in records:
            display.feed.add_estimate(record)
        display.widget.refresh()
        return list(display.widget.delay_history.estimates.getData()[0])

    unzeroed = [estimate(i, zeroed=False) for i in range(2)]
    assert times_after(*unzeroed, estimate(2, zeroed=True), estimate(3, zeroed=True)) == [2.5, 3.5]
    display.widget.buttons["Zero"].click()
    assert times_after() == []
    assert times_after(*(estimate(i, zeroed=True) for i in (4, 5))) == [5.5]
    assert len(display.feed.snapshot().history) == 6  # which Save data writes


def test_sidelobes_go_where_they_fill_the_map_over_scatter(app):
    channel = {**STILL, "snr_db": -5}
    top, session, _ = shown(tfpilot.Pilot("stacked-transposed"), channel, {}, 1)
    helpers.run(top)
    settle(app, session.display.widget)
    assert session.display.widget.buttons["No sidelobes"].isChecked()


def test_the_benchs_controls_set_the_radios_and_the_emulator(app):
    device = "driver=tfpilot_virtual,model=pluto,link=controls"
    radios, channel = tfpilot.Radios(device, device, timeout_s=60), tfpilot.rician_channel()
    widget = tfpilot.dashboard(radios=radios).widget
    add_channel_controls(widget.add_controls(), channel, is_still=True)

    def control(name):
        return widget.findChild(QtWidgets.QWidget, name)

    wheel = QtGui.QWheelEvent(
        *[QtCore.QPointF(5, 5)] * 2,
        *[QtCore.QPoint(0, 120)] * 2,
        *(QtCore.Qt.NoButton, QtCore.Qt.NoModifier, QtCore.Qt.NoScrollPhase, False),
    )
    app.sendEvent(control("TX gain"), wheel)
    assert radios.adjusted()[0] == 0
    for name, value in {"TX gain": 9, "RX gain": 31, "Carrier": 915, "Delay": 7, "K": 3}.items():
        control(name).setValue(value)
    assert (radios.sink.get_gain(0), radios.source.get_gain(0)) == (9, 31)
    assert radios.source.get_frequency(0) == 915e6 - radios.offset_hz
    assert (channel.config().delay_s, channel.config().k_factor_db) == (7e-6, 3)
    control("Carrier").setValue(10)
    assert control("Carrier").value() == 915 and "no frequency" in widget.cursor_text.text()
    radios.set_rx_gain_db(12)
    widget.refresh()
    assert control("RX gain").value() == 12
