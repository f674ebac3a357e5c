# SPDX-License-Identifier: GPL-3.0-or-later
"""The recorder writes all that a stream says, and the player and the readers give it back."""

import json
import resource
from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.files.recordings.writer import RecordingWriter

import helpers
import routes
from helpers import RATE
from reference import iq
from routes import EPOCH_S, rx_time, tag

PILOT = tfpilot.Pilot("stacked-transposed")
BURST = tfpilot.Pilot(np.exp(2j * np.pi * np.random.default_rng(0).random(544)), RATE)


def captures_of(name):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())["captures"]


def tags_played(recording):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tfpilot.player(recording), sink)
    helpers.run(top)
    return {(t.offset, str(t.key)): pmt.to_python(t.value) for t in sink.tags()}


def test_the_radios_time_and_its_retunes_are_written_and_played():
    tags = [rx_time(0, 0.123456789), tag(0, "rx_freq", 915e6), tag(700, "rx_freq", 2.4e9)]
    tags.append(rx_time(900, 0.123456789 + 1000.25 / RATE))
    recording = routes.recorded("a", PILOT, np.ones(2000), tags, carrier_hz=915e6)
    sigmf.fromfile("a").validate()
    assert [(c["core:datetime"], c["core:frequency"]) for c in captures_of("a")] == [
        ("2023-11-14T22:13:20.123456789Z", 915e6),
        ("2023-11-14T22:13:20.123736789Z", 2.4e9),
        ("2023-11-14T22:13:20.123856889Z", 2.4e9),
    ]
    assert recording.events == [(700, tfpilot.Tuning(2.4e9)), (900, tfpilot.Gap(100.25))]
    played = tags_played(recording)
    assert played[0, "rx_time"] == (EPOCH_S, 0.123456789)
    assert played[900, "rx_time"] == (EPOCH_S, pytest.approx(0.123856889, abs=1e-12))
    assert (played[0, "rx_freq"], played[700, "rx_freq"], played[0, "rx_rate"]) == (
        915e6,
        2.4e9,
        RATE,
    )


def test_a_clock_that_knows_no_date_is_kept_beside_the_computers():
    recording = routes.recorded("a", PILOT, np.ones(100), [rx_time(0, 0.5, seconds=12)])
    assert recording.start_time == Fraction(25, 2) and captures_of("a")[0]["core:datetime"] > "2025"


def test_four_streams_on_one_clock_give_a_fix():
    places = np.array([[0, 0], [3000, 0], [0, 3000], [3000, 3000]])
    rows = ["name,x,y,z,recording"]
    for i, place in enumerate(places):
        late = 5000 + np.hypot(*(place - [1000, 1700])) / 299_792_458 * RATE - 300 * i
        samples = iq.delayed(np.pad(BURST.waveform, (0, 10_000)), late)
        samples += iq.noise(np.random.default_rng(i), len(samples), 1e-3)
        routes.recorded(f"s{i}", BURST, samples, [rx_time(0, 0.25 + 300 * i / RATE)])
        rows.append(f"s{i},{place[0]},{place[1]},1.5,s{i}.sigmf-meta")
    Path("stations.csv").write_text("\n".join(rows))
    (fix,) = helpers.cli_records("locate", "--stations", "stations.csv", "--bursts")
    assert (fix["x_m"], fix["y_m"]) == pytest.approx((1000, 1700), abs=1)
    assert list(tfpilot.locate("stations.csv", bursts=True)) == [fix]


def test_a_section_keeps_its_place_its_time_and_its_carrier_through_a_copy():
    runs = [(0, 915e6), (100.25, 2.4e9)]
    whole = iq.path(PILOT.waveform, 40, 62.5, 0)
    stream = routes.Stream([routes.Run(whole, lost, frequency_hz) for lost, frequency_hz in runs])
    section = routes.recorded("a", PILOT, stream.samples, stream.tags()).section(len(whole) + 33)
    top = gr.top_block()
    top.connect(tfpilot.player(section), tfpilot.recorder("copy", PILOT))
    helpers.run(top)
    copy = tfpilot.open_recording("copy")
    records = tfpilot.estimate(copy, PILOT, frames=16)
    assert records == tfpilot.estimate(section, PILOT, frames=16)
    assert records[0]["delay_s"] * RATE == pytest.approx(162.75, abs=0.01)
    assert copy.carrier_hz == 2.4e9 and abs(copy.start_time - EPOCH_S) < 1e-12


def test_a_second_run_of_the_recorder_is_a_new_stream():
    top, source = gr.top_block(), blocks.vector_source_c(np.ones(1000), tags=[rx_time(0, 0)])
    top.connect(source, tfpilot.recorder("a", PILOT))
    for _ in range(2):
        source.rewind()
        helpers.run(top)
    events = [(1000, tfpilot.Gap()), (1000, tfpilot.Timestamp(EPOCH_S))]
    assert tfpilot.open_recording("a").events == events


def test_a_raw_file_cannot_hold_a_gap_and_says_so():
    with pytest.warns(tfpilot.TfpilotWarning, match="keeps no gap"):
        routes.recorded("a.cf32", PILOT, np.ones(100), [rx_time(0, 0), rx_time(50, 1)])


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def test_the_recorders_work_is_linear_in_gaps():
    def work(count):
        tags, before = [rx_time(10 * i, 30 * i / RATE) for i in range(count)], bytes_written()
        assert len(routes.recorded("a", PILOT, np.ones(10 * count), tags).gaps) == count - 1
        return bytes_written() - before

    assert work(3200) < 11 * work(320)


def test_a_full_disk_leaves_whole_metadata_with_every_gap_of_the_samples_written():
    writer, limits = RecordingWriter("a", PILOT), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"a\.sigmf-meta"):
            for _ in range(1000):
                writer.write(np.ones(1, np.complex64))
                writer.take(tfpilot.Gap(2))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    recording = tfpilot.open_recording("a")
    assert recording.length > 50
    assert recording.gaps == {at: 3 * at for at in range(1, recording.length)}


def two_bursts(lost):
    """The second is 30,000 samples after the first, and `lost` go missing 10,000 samples in."""
    return np.delete(
        np.tile(np.pad(BURST.waveform, (1000, 28_456)), 2), range(10_000, 10_000 + lost)
    )


@pytest.mark.parametrize(
    ("first", "second", "tick_s"),
    [
        ("00.000000000", "00.008000000", 1e-9),
        ("00", "00.008", 1e-3),
        ("59.999999", "01:00.007999", 1e-6),
    ],
)
def test_a_loss_that_only_the_dates_state_is_as_exact_as_they_are(first, second, tick_s):
    dates = [f"2025-01-01T00:{'00:' * (':' not in time)}{time}Z" for time in (first, second)]
    captures = [{"core:sample_start": 10_000 * i, "core:datetime": dates[i]} for i in (0, 1)]
    recording = routes.write_sigmf("a", two_bursts(10_000), captures)
    before, after = tfpilot.estimate_bursts(recording, BURST)
    assert after["delay_s"] * RATE == pytest.approx(31_000, abs=0.01) and after["flags"] == []
    assert after["delay_bound_s"] - before["delay_bound_s"] == pytest.approx(tick_s, rel=0.01)


def test_a_loss_that_a_date_states_is_not_counted_again_by_a_later_index():
    captures = [
        {"core:sample_start": 0, "core:datetime": "2025-01-01T00:00:00.000000Z"},
        {"core:sample_start": 1000, "core:datetime": "2025-01-01T00:00:00.010400Z"},
        {"core:sample_start": 2000, "core:global_index": 27_100},
    ]
    assert routes.write_sigmf("a", two_bursts(0), captures).gaps == {1000: 26_000, 2000: 27_100}


def test_dates_that_jitter_both_ways_are_no_gaps():
    times = "000000", "004300", "007900", "012200"
    captures = [
        {"core:sample_start": 10_000 * i, "core:datetime": f"2025-01-01T00:00:00.{time}Z"}
        for i, time in enumerate(times)
    ]
    assert routes.write_sigmf("a", two_bursts(0), captures).events == []


def test_a_first_capture_need_not_say_where_it_starts():
    capture = {"core:frequency": 1e9, "core:datetime": "2023-11-14T22:13:20Z"}
    recording = routes.write_sigmf("a", two_bursts(0), [capture])
    assert (recording.carrier_hz, recording.start_time, recording.length) == (1e9, EPOCH_S, 60_000)


def through_file_meta_sink(source, vector=1, segment=1_000_000, **how):
    top = gr.top_block()
    sink = blocks.file_meta_sink(
        8 * vector, "a.dat", RATE, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), False
    )
    top.connect(source, *[blocks.stream_to_vector(8, vector)] * (vector > 1), sink)
    helpers.run(top)
    sink.close()
    return tfpilot.open_recording("a.dat", **how)


@pytest.mark.parametrize("segment", [1_000_000, 200, 544])
def test_a_header_that_any_tag_opened_is_no_gap(segment):
    recording = through_file_meta_sink(tfpilot.pilot_source(PILOT, 256), segment=segment)
    assert (recording.length, recording.events) == (256 * 544, [])


def test_among_such_headers_a_loss_and_a_retune_still_show():
    tags = [rx_time(0, 0), tag(0, "rx_freq", 915e6), tag(300, "other", 1.0), tag(900, "other", 2.0)]
    tags += [rx_time(1000, 1077.25 / RATE), tag(1500, "rx_freq", 2.4e9)]
    recording = through_file_meta_sink(
        blocks.vector_source_c(np.ones(2000), tags=tags), segment=400
    )
    assert recording.events == [(1000, tfpilot.Gap(77.25)), (1500, tfpilot.Tuning(2.4e9))]


@pytest.mark.parametrize(
    ("vector", "how", "wanted"),
    [
        (4, {"channel": 1}, slice(1, None, 4)),
        (32, {"channel": 0}, slice(0, None, 32)),
        (4, {"sample_format": "cf32"}, slice(None)),
        (544, {}, slice(None)),
    ],
)
def test_a_file_meta_sinks_vectors_are_channels_or_pieces_of_one(vector, how, wanted):
    samples = iq.noise(np.random.default_rng(0), 544 * 8).astype(np.complex64)
    recording = through_file_meta_sink(blocks.vector_source_c(samples), vector, 3, **how)
    assert np.array_equal(np.concatenate(list(recording.chunks())), samples[wanted])
    assert (recording.events, recording.samp_rate) == ([], RATE)


def test_short_vectors_are_channels_unless_told_otherwise():
    with pytest.warns(tfpilot.TfpilotWarning, match="has 2 channels"):
        recording = through_file_meta_sink(blocks.vector_source_c([1, 2] * 50), 2)
    assert np.concatenate(list(recording.chunks())).tolist() == [1] * 50


def test_numpys_numbers_are_recorded_as_numbers():
    settings = {"frames": np.int64(16), "offset_hz": np.float32(1000)}
    pilot = tfpilot.Pilot(samp_rate=np.int64(2_000_000))
    recording = routes.recorded(
        "a", pilot, np.ones(9), [], carrier_hz=np.int64(10**9), settings=settings
    )
    assert (recording.settings, recording.samp_rate) == (settings, 2e6)
    assert recording.carrier_hz == 1e9 - 1000


def test_locate_says_when_the_times_are_the_computers_or_lost():
    samples = np.pad(BURST.waveform, 1000)
    for i in range(3):
        routes.recorded(f"s{i}", BURST, samples + 1e-3, [rx_time(500, 0)] * (i == 0))
    rows = "x,y,recording", "0,0,s0.sigmf-meta", "900,0,s1.sigmf-meta", "0,900,s2.sigmf-meta"
    Path("stations.csv").write_text("\n".join(rows))
    with pytest.warns(tfpilot.TfpilotWarning) as caught:
        assert not any(fix["fixed"] for fix in tfpilot.locate("stations.csv", bursts=True))
    texts = [str(warning.message) for warning in caught]
    assert sum("dated by a computer's clock" in text for text in texts) == 3
    assert sum("their time is lost" in text for text in texts) == 1
