# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio's tags say once other blocks have had them, and how streams begin and end."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio import filter as filters

import helpers
import routes
from helpers import RATE
from reference import iq
from routes import rx_time, tag

PILOT = tfpilot.Pilot("stacked-transposed")
INTERVAL, LIGHT_MPS = 16 * 544, 299_792_458


def signal(intervals, delay=50, doppler_hz=0):
    clean = iq.path(PILOT.waveform, 16 * intervals, delay, doppler_hz / RATE)
    return (clean + iq.noise(np.random.default_rng(0), len(clean), 0.1)).astype(np.complex64)


def behind(between, receiver, samples, tags):
    top = gr.top_block()
    top.connect(blocks.vector_source_c(samples, tags=tags), between, receiver)
    records = helpers.collect(top, receiver)
    helpers.run(top)
    return records


def test_a_time_with_none_before_it_is_a_gap_of_unknown_length():
    samples = np.delete(signal(6, 50 + 544), range(20_000, 20_100))
    tags = [rx_time(0, 0), rx_time(20_000, 20_100 / RATE)]
    estimator = tfpilot.estimator(PILOT, frames=16)
    records = behind(blocks.skiphead(8, 544), estimator, samples, tags)
    assert [r["flags"] for r in records] == [[], [], ["gap", "zero_lost"], *[["zero_lost"]] * 2]


@pytest.mark.parametrize("given_hz", [None, 10.665e9])
def test_first_tags_behind_a_delay_block_tell_how_the_stream_began(given_hz):
    tags = [rx_time(0, 0.5), tag(0, "rx_rate", RATE), tag(0, "rx_freq", 915e6)]
    top, delay = gr.top_block(), blocks.delay(8, 10)
    estimator = tfpilot.estimator(PILOT, frames=16, carrier_hz=given_hz)
    top.connect(blocks.vector_source_c(signal(3), tags=tags), delay, estimator)
    top.connect(delay, tfpilot.recorder("a", PILOT, given_hz))
    records = helpers.collect(top, estimator)
    helpers.run(top)
    assert [(round(r["delay_s"] * RATE, 1), r["flags"]) for r in records] == [(60, [])] * 3
    assert records[0]["carrier_hz"] == (given_hz or 915e6)
    recording = tfpilot.open_recording("a")
    assert tfpilot.estimate(recording, PILOT, frames=16) == records
    assert float(recording.start_time - routes.EPOCH_S) == pytest.approx(0.5 - 10 / RATE, abs=1e-12)


@pytest.mark.parametrize("offset", [1, 2, 3])
def test_a_decimator_rounds_a_tags_place_and_that_is_no_loss(offset):
    places = [0, *(4 * INTERVAL * i + 5000 + offset for i in (0, 2, 3))]
    tags = [rx_time(at, at / (4 * RATE)) for at in places]
    estimator = tfpilot.estimator(PILOT, frames=16)
    records = behind(filters.fir_filter_ccf(4, [1]), estimator, np.repeat(signal(6), 4), tags)
    untagged = tfpilot.estimate(signal(6), PILOT, frames=16)
    assert [(r["delay_s"], r["flags"]) for r in records] == [(r["delay_s"], []) for r in untagged]
    with_rate = [*tags, tag(0, "rx_rate", 4 * RATE)]
    estimator = tfpilot.estimator(PILOT, frames=16)
    samples = np.repeat(signal(6), 4)
    assert behind(filters.fir_filter_ccf(4, [1]), estimator, samples, with_rate) == untagged


@pytest.mark.parametrize("lost", [0.4, 0.9])
@pytest.mark.parametrize("at", [2000, 3 * INTERVAL + 2000])
@pytest.mark.parametrize("states_rate", [False, True])
def test_a_step_under_one_sample_that_is_real_does_not_mislead(lost, at, states_rate):
    samples = np.append(signal(6)[:at], signal(6, 50 - lost)[at:])
    tags = [
        rx_time(0, 0),
        rx_time(at, (at + lost) / RATE),
        *[tag(0, "rx_rate", RATE)] * states_rate,
    ]
    records = helpers.estimated(tfpilot.estimator(PILOT, frames=16), samples, tags=tags)
    assert records == tfpilot.estimate(routes.recorded("a", PILOT, samples, tags), PILOT, frames=16)
    sound = [record for record in records if not record["flags"]]
    assert all(abs(r["delay_s"] - 50 / RATE) < r["delay_bound_s"] for r in sound)
    assert len(sound) >= (5 if at < INTERVAL or (states_rate and lost > 0.5) else 3)


def test_a_loss_behind_a_decimator_is_known_only_to_a_sample():
    fast = np.zeros(80_000, np.complex64)
    fast[60_000:][: 4 * 544] = np.repeat(PILOT.waveform, 4)
    tags = [rx_time(0, 0), tag(0, "rx_rate", 4 * RATE), rx_time(30_001, 30_401 / (4 * RATE))]
    with pytest.warns(tfpilot.TfpilotWarning, match="resampled"):
        (record,) = behind(
            filters.fir_filter_ccf(4, [1]), tfpilot.burst_estimator(PILOT), fast, tags
        )
    assert abs(record["delay_s"] - 15_100 / RATE) < record["delay_bound_s"] < 1.1 / RATE


def retuned(intervals=6):
    at = 3 * INTERVAL - 100
    return signal(intervals, doppler_hz=700), [tag(0, "rx_freq", 915e6), tag(at, "rx_freq", 2.4e9)]


@pytest.mark.parametrize(("given_hz", "over_hz"), [(915e6, 0), (None, 0), (10.665e9, 9.75e9)])
def test_the_velocity_and_its_track_follow_a_retune(given_hz, over_hz):
    """A converter before the radio keeps the carrier over its frequency."""
    samples, tags = retuned()
    records = helpers.estimated(
        tfpilot.estimator(PILOT, frames=16, carrier_hz=given_hz), samples, tags=tags
    )
    carriers_hz = np.array([915e6] * 2 + [2.4e9] * 4) + over_hz
    assert [r["carrier_hz"] for r in records] == pytest.approx(carriers_hz)
    assert [r["velocity_mps"] for r in records] == pytest.approx(
        -700 * LIGHT_MPS / carriers_hz, 2e-3
    )
    assert [r["flags"] for r in records] == [[], [], ["gap"], [], [], []]
    track = tfpilot.Track(carriers_hz[0])
    states = [track.update(record)["track_state"] for record in records]
    assert track.carrier_hz == pytest.approx(carriers_hz[-1]) and states[-1] == "locked"


def test_a_second_run_begins_at_the_given_carrier():
    samples, tags = retuned()
    top, source = gr.top_block(), blocks.vector_source_c(samples, tags=tags)
    estimator = tfpilot.estimator(PILOT, frames=16, carrier_hz=915e6)
    top.connect(source, estimator)
    records = helpers.collect(top, estimator)
    for _ in range(2):
        source.rewind()
        helpers.run(top)
    assert records[:6] == records[6:]


def test_a_retune_ends_a_zero_and_a_calibration():
    samples, tags = retuned()
    settings = {"frames": 16, "carrier_hz": 915e6, "clip_level": 0}
    calibration = tfpilot.calibrate(samples, PILOT, **settings)
    bench = tfpilot.bench_receiver(PILOT, zero=True, calibration=calibration, **settings)
    with pytest.warns(tfpilot.TfpilotWarning, match="calibration does not hold"):
        records = helpers.estimated(bench, samples, tags=tags)
    assert records[1]["range_m"] == pytest.approx(0, abs=1)
    assert (records[-1]["flags"], records[-1]["range_m"]) == (["zero_lost"], None)


def test_another_rate_gives_a_warning(capfd):
    tags = [tag(0, "rx_rate", 2e6)]
    helpers.estimated(tfpilot.estimator(PILOT, frames=16), signal(1), tags=tags)
    assert "its rate is 2000000 S/s, and the pilot's is 2500000" in "".join(capfd.readouterr())
    with pytest.warns(tfpilot.TfpilotWarning, match="its rate is 2000000 S/s"):
        recording = routes.recorded("a", PILOT, signal(1), tags)
    with pytest.warns(tfpilot.TfpilotWarning, match="its rate is 2000000 S/s"):
        tfpilot.estimate(recording, PILOT, frames=16)


SHORT = "ended after 500 whole frames of 544 samples, and one estimate takes 512"


def test_the_estimator_says_why_a_short_stream_gave_nothing(capfd):
    assert helpers.estimated(tfpilot.estimator(PILOT), np.tile(PILOT.waveform, 500)) == []
    assert SHORT in "".join(capfd.readouterr())
    helpers.estimated(tfpilot.estimator(PILOT, frames=300), np.tile(PILOT.waveform, 500))
    assert "ended" not in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    "run",
    [
        lambda samples: helpers.estimated(tfpilot.bench_receiver(PILOT), samples),
        lambda samples: helpers.estimated(tfpilot.sounder(PILOT), samples),
        lambda samples: helpers.estimated(
            tfpilot.stations_estimator(tfpilot.PilotFamily(2)), samples
        ),
        lambda samples: list(tfpilot.sound(samples, PILOT)),
        lambda samples: list(tfpilot.estimate_stations(samples, tfpilot.PilotFamily(2))),
    ],
)
def test_so_does_every_other_receiver(run):
    with pytest.warns(tfpilot.TfpilotWarning, match=SHORT):
        assert run(np.tile(PILOT.waveform, 500)) == []


def test_the_burst_block_runs_on_one_sample_at_a_time():
    samples = np.pad(PILOT.waveform, (300, 0))
    (record,) = helpers.estimated(tfpilot.burst_estimator(PILOT), samples, cut=1)
    assert record["delay_s"] * RATE == pytest.approx(300, abs=0.01)


def test_the_ranging_source_begins_anew_with_each_run():
    top, head, sink = gr.top_block(), blocks.head(8, 5000), blocks.vector_sink_c()
    top.connect(tfpilot.ranging_source(), head, sink)
    for _ in range(2):
        head.reset()
        helpers.run(top)
    assert len(sink.data()) == 10_000 and sink.data()[:5000] == sink.data()[5000:]


def test_a_listener_of_release_1_1_is_still_served():
    heard = []

    class Listener:
        def __getattr__(self, name):
            return lambda *values: heard.append((name, *values))

        def write(self, samples):
            bench.write(samples)

    class own_receiver(tfpilot.bench_receiver):
        def work(self, inputs, _):
            self.deliver(inputs[0], Listener())
            return len(inputs[0])

    bench = own_receiver(PILOT, frames=16, clip_level=0)
    tags = [rx_time(0, 0), tag(9000, "rx_rate", RATE), tag(9500, "tfpilot_zero", 0.0)]
    assert len(helpers.estimated(bench, signal(2), tags=tags)) == 2
    first = tfpilot.Timestamp(routes.EPOCH_S)
    assert heard == [("radio_tagged", first), ("radio_tagged", None), ("zeroed", 0)]


def test_a_ranger_tells_its_peer_of_a_retune_and_drops_its_zero():
    zero = {
        "format_version": 1,
        "offset_m": 9,
        "bound_m": 1,
        "samp_rate": RATE,
        "carrier_hz": 915e6,
    }
    Path("zero.json").write_text(json.dumps(zero))
    node = tfpilot.ranger(
        "a", RATE, ":*", None, zero_file="zero.json", frames=128, carrier_hz=915e6
    )
    samples, tags = retuned(16)
    with contextlib.closing(node):
        assert node.zeroing.zero.offset_m == 9
        top = gr.top_block()
        top.connect(blocks.vector_source_c(samples, tags=tags), node)
        helpers.run(top)
        assert (node.error, node.exchange.carrier_hz, node.zeroing.zero) == (None, 2.4e9, None)


def test_a_fixs_velocity_follows_a_retune():
    places = np.array([(0, 0, 1.5), (900, 0, 1.5), (0, 900, 1.5), (900, 900, 1.5)])
    locator = tfpilot.Locator(tfpilot.Stations.at(places), carrier_hz=915e6)
    legs = np.array([300, 400, 1.5]) - places
    ranges_m = np.linalg.norm(legs, axis=1)
    (model,) = tfpilot.estimate(signal(1), PILOT, frames=16)
    for carrier_hz in 915e6, 2.4e9:
        dopplers_hz = -20 * legs[:, 0] / ranges_m * carrier_hz / LIGHT_MPS
        heard = [
            {**model, "delay_s": range_m / LIGHT_MPS, "doppler_hz": hz, "carrier_hz": carrier_hz}
            for range_m, hz in zip(ranges_m, dopplers_hz, strict=True)
        ]
        assert locator.locate(heard, 0)["vx_mps"] == pytest.approx(20, abs=0.01)
