# SPDX-License-Identifier: GPL-3.0-or-later
"""The inserter, the synchronizer and the picker among stock blocks."""

import math
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr, tfpilot

import helpers
import links
from helpers import RATE
from links import CLEAN, ONE_PATH
from reference import iq

PILOT = links.with_symbols(34)
PERIOD, ROOM = 1632, 1088
DELAY, DOPPLER_HZ, GAIN = 62.3, 700.0, 0.5 * np.exp(1j)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag(
        (
            offset,
            pmt.intern(key),
            value if isinstance(value, pmt.pmt_base) else tfpilot.to_message(value),
            pmt.PMT_F,
        )
    )


def passed(samples, *chain, tags=(), cut=10**8):
    """The output, and for each key the offsets and values of its tags."""
    top, sink, found = gr.top_block(), blocks.vector_sink_c(), {}
    top.connect(blocks.vector_source_c(samples, tags=list(tags)), *chain, sink)
    helpers.run(top, cut)
    for each in sink.tags():
        found.setdefault(str(each.key), {})[each.offset] = tfpilot.from_message(each.value)
    assert not any(getattr(block, "error", None) for block in chain)
    return np.array(sink.data()), found


def heard(sent, delay=DELAY, **link):
    link = {"doppler_hz": DOPPLER_HZ, **CLEAN, **link}
    return (GAIN * tfpilot.propagate(sent, delay_s=delay / RATE, **link)).astype(np.complex64)


@pytest.mark.parametrize("cut", [7, ROOM, 10**8])
def test_the_inserter_keeps_the_period_and_the_datas_tags(cut):
    data = np.arange(1, 3 * ROOM + 6, dtype=np.complex64)
    marks = [tag(at, "mark", at) for at in (0, ROOM - 1, ROOM, 3 * ROOM + 4)]
    out, tags = passed(data, tfpilot.pilot_inserter(PILOT, amplitude=2), tags=marks, cut=cut)
    is_pilot = np.arange(len(out)) % PERIOD < 544
    np.testing.assert_array_equal(out[is_pilot], np.tile(2 * PILOT.waveform, 4))
    np.testing.assert_array_equal(out[~is_pilot], data)
    assert tags["frame_start"] == {k * PERIOD: k for k in range(4)}
    assert [out[at] - 1 for at in tags["mark"]] == list(tags["mark"].values()) != []


def packets(lengths, seed=0):
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    data = links.ofdm_data(np.random.default_rng(seed), sum(lengths))
    return data, [tag(at, "len", length) for at, length in zip(starts, lengths, strict=True)]


@pytest.mark.parametrize("cut", [5, 10**8])
def test_the_inserter_makes_packets_that_stock_blocks_take(cut):
    data, tags = packets([100, 1, 700])
    top, store = gr.top_block(), blocks.tsb_vector_sink_c(1, "len")
    inserter = tfpilot.pilot_inserter(PILOT.with_period(None), "len")
    top.connect(blocks.vector_source_c(data, tags=tags), inserter, store)
    helpers.run(top)
    for packet, payload in zip(store.data(), np.split(data, [100, 101]), strict=True):
        np.testing.assert_allclose(packet, np.r_[PILOT.waveform, payload], atol=1e-6)
    _, moved = passed(
        data, inserter, tags=[*tags, tag(100, "tx_time", 1), tag(102, "in", 1)], cut=cut
    )
    assert moved["len"] == {0: 644, 644: 545, 1189: 1244}
    assert [*moved["tx_time"], *moved["in"]] == [644, 102 + 3 * 544]


@pytest.mark.parametrize("cut", [999, 10**8])
def test_the_synchronizer_passes_every_sample_and_tags_every_pilot(cut):
    received = heard(links.stream(PILOT, 40))
    block = tfpilot.synchronizer(PILOT, frames=16)
    out, tags = passed(received, block, tags=[tag(5000, "mark", 1)], cut=cut)
    np.testing.assert_array_equal(out, received)
    starts = 62 + PERIOD * np.arange(40)
    assert list(tags["corr_start"]) == starts.tolist() and tags["mark"] == {5000: 1}
    value = {key: np.array(list(each.values())) for key, each in tags.items()}
    step = 2 * np.pi * DOPPLER_HZ / RATE
    np.testing.assert_allclose(value["time_est"], 0.3, atol=0.01)
    np.testing.assert_allclose(value["freq_est"], step, rtol=1e-3)
    np.testing.assert_allclose(
        np.exp(1j * value["phase_est"]), np.exp(1j * (1 + step * starts)), atol=0.02
    )
    assert [each["index"] for each in value["tfpilot_estimate"]] == [0] * 15 + [1] * 25


def test_amp_est_undoes_the_paths_gain():
    _, tags = passed(heard(links.stream(PILOT, 16)), tfpilot.synchronizer(PILOT, frames=16))
    assert tags["amp_est"][62] == pytest.approx(1 / abs(GAIN), rel=0.01)


def test_the_stock_demultiplexer_cuts_at_the_tags():
    sent = links.stream(PILOT, 17)
    demux = digital.header_payload_demux(544, 1, 0, "len", "corr_start", False, 8, "", RATE)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(heard(sent, 62, doppler_hz=0))
    top.connect(source, tfpilot.synchronizer(PILOT, frames=16), demux, sink)
    top.connect((demux, 1), blocks.null_sink(8))
    with helpers.running(top):  # it then waits for a header's data
        helpers.until(lambda: len(sink.data()) == 544)
    np.testing.assert_allclose(sink.data(), GAIN * PILOT.waveform, atol=1e-5)


@pytest.mark.parametrize("delay", [0, DELAY, PERIOD - 100.5])
def test_the_correction_gives_back_what_was_sent(delay):
    sent = links.stream(PILOT, 70)
    received = heard(np.pad(sent, (0, math.ceil(delay))), delay)
    out, tags = passed(received, tfpilot.synchronizer(PILOT, True, frames=32))
    assert len(out) == len(sent) and links.error_db(out, abs(GAIN) * sent) < -40
    assert tags["time_est"] == tags["phase_est"] == dict.fromkeys(range(0, len(sent), PERIOD), 0)
    again, _ = passed(received, tfpilot.synchronizer(PILOT, True, frames=32), cut=1000)
    np.testing.assert_array_equal(again, out)


@pytest.mark.parametrize("drift", [100e-6, -100e-6])
def test_the_correction_follows_a_drifting_clock_across_the_periods_end(drift):
    sent, first = links.stream(PILOT, 192), PERIOD - 150_000 * drift
    route = tfpilot.Trajectory.of_delays([0, 1], [first / RATE, first / RATE + drift])
    received = tfpilot.propagate(
        np.pad(sent, (0, PERIOD + 40)), trajectory=route, carrier_hz=5e6, **CLEAN
    )
    out, _ = passed(received, tfpilot.synchronizer(PILOT, True, frames=32))
    assert links.error_db(out[-len(sent) :], sent) < -30


def test_silence_is_passed_on_without_tags_and_the_periods_stay_in_step():
    sent = links.stream(PILOT, 64)
    sent[16 * PERIOD : 48 * PERIOD] = 0
    received = heard(sent, snr_db=20, signal_power=1)
    received[16 * PERIOD : 48 * PERIOD] = iq.noise(np.random.default_rng(0), 32 * PERIOD, 0.0025)
    out, tags = passed(received, tfpilot.synchronizer(PILOT, True, frames=16))
    assert len(out) == len(sent)
    assert not [at for at in tags["corr_start"] if 16 * PERIOD <= at < 47 * PERIOD]
    assert links.error_db(out[48 * PERIOD : -PERIOD], 0.5 * sent[48 * PERIOD : -PERIOD]) < -19


@pytest.mark.parametrize("correct", [False, True])
def test_the_synchronizer_finds_the_pilots_again_after_a_radios_overflow(correct):
    sent, at, lost = links.stream(PILOT, 64), 20 * PERIOD + 300, 2 * PERIOD + 77
    received = np.delete(heard(sent), np.s_[at : at + lost])
    times = [
        tag(n, "rx_time", pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(t)))
        for n, t in ((0, 0.0), (at, (at + lost) / RATE))
    ]
    out, tags = passed(received, tfpilot.synchronizer(PILOT, correct, frames=16), tags=times)
    if correct:
        assert len(out) % PERIOD == 0
        assert links.error_db(out[-30 * PERIOD : -99], 0.5 * sent[-30 * PERIOD : -99]) < -35
    else:
        np.testing.assert_array_equal(out, received)
        assert list(tags["corr_start"])[-30:] == [62 + k * PERIOD - lost for k in range(34, 64)]


@pytest.mark.parametrize("correct", [False, True])
def test_packets_at_any_times_are_each_found(correct):
    pilot, lengths = PILOT.with_period(None), [3000, 50_000, 1500, 70_001, 2000]
    data, length_tags = packets(lengths)
    sent, placed = passed(data, tfpilot.pilot_inserter(pilot, "len"), tags=length_tags)
    received = heard(np.pad(sent, 1000))
    out, tags = passed(received, tfpilot.synchronizer(pilot, correct, packets=True), cut=20_000)
    starts = [at + 1062 for at in placed["len"]]
    assert list(tags["corr_start"]) == starts and len(out) == len(received)
    if not correct:
        np.testing.assert_array_equal(out, received)
    for at, start in zip(placed["len"], starts, strict=True):
        if correct:
            assert links.error_db(out[start:][:1200], 0.5 * sent[at:][:1200]) < -25
        else:
            turned = 1 + 2 * np.pi * DOPPLER_HZ / RATE * start
            assert abs(math.remainder(tags["phase_est"][start] - turned, math.tau)) < 0.03


def test_a_stream_too_short_for_an_estimate_is_passed_on_with_a_warning():
    received = heard(links.stream(PILOT, 3))
    with pytest.warns(tfpilot.TfpilotWarning, match="set frames to 3"):
        out, tags = passed(received, tfpilot.synchronizer(PILOT))
    np.testing.assert_array_equal(out, received)
    assert not tags


@pytest.mark.parametrize(("doppler_hz", "detected"), [(1700, False), (4000, True)])
def test_a_doppler_outside_the_window_is_named_and_no_alias_corrects(doppler_hz, detected):
    pilot = tfpilot.Pilot("stacked-transposed", 5e6, period=2944)
    received = tfpilot.propagate(
        links.stream(pilot, 128), 5e6, doppler_hz=doppler_hz, snr_db=20, **ONE_PATH
    )
    with pytest.warns(tfpilot.TfpilotWarning, match="max_doppler_hz"):
        assert tfpilot.estimate(received, pilot, frames=64)[0]["detected"] == detected
    with pytest.warns(tfpilot.TfpilotWarning, match=f"{doppler_hz} Hz.*max_doppler_hz") as told:
        out, tags = passed(received, tfpilot.synchronizer(pilot, True))
    assert len(told) == 1 and not tags
    np.testing.assert_allclose(out, received, atol=1e-5)


def test_the_link_goes_on_after_lock_and_unlock():
    top, probe = gr.top_block(), blocks.null_sink(8)
    data = blocks.vector_source_c(links.ofdm_data(np.random.default_rng(0), 99_999), True)
    channel = tfpilot.rician_channel(delay_s=25e-6, doppler_hz=700, snr_db=15, **ONE_PATH)
    block = tfpilot.synchronizer(PILOT, True, frames=16)
    top.connect(data, tfpilot.pilot_inserter(PILOT), channel, block, probe)
    records = helpers.collect(top, block)
    with helpers.running(top):
        helpers.following(records, 2)
        top.lock()
        top.unlock()
        last = helpers.following(records, 12)[-1]
    assert block.error is None and last["doppler_hz"] == pytest.approx(700, abs=1)


def test_bad_settings_are_explained():
    with pytest.raises(ValueError, match=r"no room for data.*period=2176"):
        tfpilot.pilot_inserter(tfpilot.Pilot())
    with pytest.raises(ValueError, match="amplitude is 0"):
        tfpilot.pilot_inserter(PILOT, amplitude=0)
    with pytest.raises(TypeError, match="make one with Pilot"):
        tfpilot.synchronizer("separable")
    with pytest.raises(ValueError, match="frames applies"):
        tfpilot.synchronizer(PILOT, packets=True, frames=4)
    with pytest.raises(ValueError, match="requires_zero"):
        tfpilot.synchronizer(PILOT, requires_zero=True)


PLOTTING = """
import os, time
import numpy as np, pmt
from gnuradio import blocks, gr, qtgui, tfpilot
from PyQt5 import QtWidgets
app, pilot = QtWidgets.QApplication([]), tfpilot.Pilot()
top, plot = gr.top_block(), qtgui.time_sink_f(1024, 1, "", 0, None)
picker = tfpilot.picker("phase_rad", history=9)
channel = tfpilot.rician_channel(doppler_hz=3, k_factor_db=np.inf, snr_db=20)
estimator, store = tfpilot.estimator(pilot, frames=64), blocks.message_debug()
top.connect(tfpilot.pilot_source(pilot), blocks.throttle(8, 1e6), channel, estimator)
top.msg_connect(estimator, "estimate", picker, "estimate")
top.msg_connect(picker, "pdu", plot, "in")
top.msg_connect(picker, "pdu", store, "store")
top.start()
while store.num_messages() < 12:
    app.processEvents()
    time.sleep(0.01)
top.stop()
top.wait()
print(*pmt.to_python(pmt.cdr(store.get_message(11))), flush=True)
os._exit(0)  # Python would free the application before the sink's widget
"""


def test_the_picker_gives_a_time_sink_the_phases(screen):
    env = helpers.environment(DISPLAY=screen)
    out, err = helpers.cli("-c", PLOTTING, program=sys.executable, env=env)
    centres_s = (np.arange(3, 12) + 0.5) * 64 * 544 / RATE
    np.testing.assert_allclose(np.float64(out.split()), 2 * np.pi * 3 * centres_s, atol=0.01)
    assert "rror" not in err
