# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot with data between its repeats, by every route."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.gui.screen import application
from scipy import signal

import helpers
import links
from helpers import RATE
from links import ONE_PATH
from reference import iq

PATH = {"delay_s": 25e-6, "doppler_hz": 700, "snr_db": 15, **ONE_PATH}
FAR = "--period 2176 --data-db 0 --delay 500us --doppler 700 --k-factor-db inf --snr-db 15"


def is_right(record, delay_s=25e-6, doppler_hz=700, period_s=math.inf):
    return (
        abs(math.remainder(record["delay_s"] - delay_s, period_s)) <= record["delay_bound_s"]
        and abs(record["doppler_hz"] - doppler_hz) <= record["doppler_bound_hz"]
    )


def assert_near(record, delay_s=25e-6, doppler_hz=700):
    assert record["delay_s"] == pytest.approx(delay_s, abs=5e-9)
    assert record["doppler_hz"] == pytest.approx(doppler_hz, abs=0.2)


def cramer_rao_bounds(pilot, periods, snr_db):
    """1/(2π·√(2E/N₀)) over the RMS bandwidth, and over the RMS duration."""
    powers = np.abs(np.fft.fft(pilot.waveform, 8192)) ** 2
    times = np.add.outer(np.arange(periods) * pilot.period, np.arange(len(pilot.waveform)))
    spreads = np.cov(np.fft.fftfreq(8192, 1 / RATE), aweights=powers), np.var(times / RATE)
    return 1 / (2 * np.pi * np.sqrt(2 * times.size * 10 ** (snr_db / 10) * np.array(spreads)))


def trials(pilot, snr_db, count, periods=64):
    """The errors, and which are flagged and right. The window holds 1 to 7 aliases."""
    random, sent, rows = np.random.default_rng(1), links.stream(pilot, 2 * periods), []
    for seed in range(count):
        truth = random.uniform(0, pilot.frame_s), random.uniform(-1400, 1400)
        part = sent[random.integers(periods - 2) * pilot.period :][: (periods + 2) * pilot.period]
        link = {"delay_s": truth[0], "doppler_hz": truth[1], "snr_db": snr_db, "seed": seed}
        received = tfpilot.propagate(part, **link, **ONE_PATH)[pilot.period :]
        (found,) = tfpilot.estimate(received, pilot, frames=periods)
        if found["detected"]:
            late_s = math.remainder(found["delay_s"] - truth[0], pilot.frame_s)
            right = is_right(found, *truth, pilot.frame_s)
            rows.append((late_s, found["doppler_hz"] - truth[1], bool(found["flags"]), right))
    table = np.array(rows)
    return table[:, :2], table[:, 2] > 0, table[:, 3] > 0


@pytest.mark.parametrize("symbols", [17, 51, 153])
def test_with_data_in_half_to_nine_tenths_the_errors_reach_the_bound(symbols):
    pilot = links.with_symbols(symbols)
    errors, flagged, right = trials(pilot, 15, 100)
    assert (np.sqrt(np.mean(errors**2, axis=0)) < 1.3 * cramer_rao_bounds(pilot, 64, 15)).all()
    assert np.sum(right & ~flagged) >= 95
    assert np.sum(~right & ~flagged) <= 1


def test_aliases_that_the_snr_cannot_tell_apart_are_flagged():
    errors, flagged, right = trials(links.with_symbols(153), -20, 40, 16)
    assert np.sum(np.abs(errors[:, 1]) > 200) >= 3, "the case must hold wrong aliases"
    assert np.sum(~right & ~flagged) <= 1


def test_the_data_is_no_part_of_the_floor_and_a_path_has_its_own_power():
    pilot = links.with_symbols(51)
    (found,) = tfpilot.estimate(
        0.5 * tfpilot.propagate(links.stream(pilot, 64), **PATH), pilot, frames=64
    )
    assert found["snr_db"] == pytest.approx(15 + 10 * math.log10(64 * 544), abs=1.5)
    assert found["paths"][0]["power_db"] == pytest.approx(20 * math.log10(0.5), abs=0.05)


def test_the_theory_counts_only_the_pilots_samples():
    pilot = links.with_symbols(51)
    stated = tfpilot.theory.cramer_rao_bound(pilot, 64, 15 + 10 * math.log10(64 * 544))
    assert stated == pytest.approx(cramer_rao_bounds(pilot, 64, 15), rel=0.01)


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
@pytest.mark.parametrize("symbols", [34, 50, 51, 119])
def test_without_its_period_every_estimate_is_flagged_and_the_period_is_named(name, symbols, capfd):
    pilot = links.with_symbols(symbols, name)
    received = tfpilot.propagate(links.stream(pilot, 4 * 256 * 544 // pilot.period + 1), **PATH)
    with pytest.warns(tfpilot.TfpilotWarning, match=f"period={pilot.period},"):
        by_array = tfpilot.estimate(received, tfpilot.Pilot(name), frames=256)
    by_block = helpers.estimated(tfpilot.estimator(tfpilot.Pilot(name), frames=256), received)
    assert "".join(capfd.readouterr()).count(f"--period {pilot.period}") == 1
    assert len(by_array) == 4 and by_block == by_array
    assert all("misfit" in each["flags"] for each in by_array if each["detected"])


def test_a_wrong_period_is_named_and_a_right_one_is_accepted_at_once(capfd):
    pilot = links.with_symbols(51)
    received = tfpilot.propagate(links.stream(pilot, 64), **{**PATH, "snr_db": -5})
    block = tfpilot.estimator(pilot.with_period(1088), frames=64)
    assert all("misfit" in each["flags"] for each in helpers.estimated(block, received))
    assert "every 2176 samples, and not every 1088" in "".join(capfd.readouterr())
    block.set_pilot(pilot)
    (found,) = helpers.estimated(block, received)
    assert "misfit" not in found["flags"] and is_right(found)


@pytest.mark.parametrize("off", [-1, 1, 2])
def test_a_period_that_is_off_by_a_sample_or_two_is_named(off):
    pilot = links.with_symbols(75)
    received = tfpilot.propagate(links.stream(pilot, 65), **PATH)
    with pytest.warns(tfpilot.TfpilotWarning, match="withheld or flagged.*period=2944,"):
        tfpilot.estimate(received, pilot.with_period(2944 + off), frames=64)


@pytest.mark.parametrize("k_factor_db", [math.inf, 0])
def test_a_right_period_gets_no_hint_where_the_path_is_outside_the_delays(k_factor_db):
    pilot = links.with_symbols(51)
    for seed in range(8):
        link = {"delay_s": (1000 + seed / 8) / RATE, "k_factor_db": k_factor_db, "seed": seed}
        received = tfpilot.propagate(links.stream(pilot, 16), snr_db=0, **link)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*comes every")
            tfpilot.estimate(received, pilot, frames=16, max_delay_s=20e-6)


def test_too_few_samples_name_the_frames_and_a_period_wants_samples():
    pilot = links.with_symbols(51)
    with pytest.raises(ValueError, match="set frames to 20 or fewer"):
        tfpilot.estimate(links.stream(pilot, 20), pilot)
    assert "count of samples" in helpers.cli_error("simulate", "--period", "588.8us", status=2)


@pytest.mark.parametrize("k_factor_db", [math.inf, 0, -math.inf])
def test_a_pilot_without_pause_gets_no_hint_however_weak_or_faded(k_factor_db):
    pilot = tfpilot.Pilot("stacked-transposed")
    for seed, snr_db in enumerate(np.tile(np.arange(-22, -4, 1.5), 4)):
        link = {"snr_db": snr_db, "k_factor_db": k_factor_db, "scatter_taps": 2, "seed": seed}
        received = tfpilot.propagate(np.tile(pilot.waveform, 32), **link)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*comes every")
            tfpilot.estimate(received, pilot, frames=32)


@pytest.mark.parametrize("copies", [2, 3])
def test_a_reference_that_holds_its_period_several_times_gets_no_hint(copies):
    pilot = tfpilot.Pilot(np.tile(tfpilot.Pilot().waveform, copies))
    for seed in range(60):
        link = {"delay_s": seed * 1.03e-6, "snr_db": 5, "seed": seed, **ONE_PATH}
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*comes every")
            tfpilot.estimate(tfpilot.propagate(np.tile(pilot.waveform, 7), **link), pilot, frames=7)


def test_no_calibration_is_made_without_the_period():
    received = tfpilot.propagate(links.stream(links.with_symbols(51), 64), **PATH)
    with pytest.raises(tfpilot.InputError, match="period=2176"):
        tfpilot.calibrate(received, tfpilot.Pilot("stacked-transposed"), frames=64)


def test_the_burst_block_combines_the_pilots_and_counts_within_the_period():
    pilot = links.with_symbols(51)
    received = tfpilot.propagate(links.stream(pilot, 3 * 64), **PATH)
    records = helpers.estimated(tfpilot.burst_estimator(pilot), received)
    assert len(records) == 3 and records == list(tfpilot.estimate_bursts(received, pilot))
    for record in records:
        assert_near(record)
        assert record["range_m"] == pytest.approx(25e-6 * 299_792_458, abs=1.5)


def test_the_source_leaves_the_room_silent_and_tells_the_pilots_power():
    pilot = links.with_symbols(34)
    source = tfpilot.pilot_source(pilot, 3, peak=0.5)
    sent = helpers.output_of(source).reshape(3, 1632)
    assert not sent[:, 544:].any()
    assert source.power() == pytest.approx(np.mean(np.abs(sent[:, :544]) ** 2), rel=1e-5)


def test_the_scorer_and_the_dashboard_wrap_at_the_period():
    pilot, link = links.with_symbols(51), {**PATH, "delay_s": 500e-6 + 2176 / RATE}
    with pytest.warns(tfpilot.TfpilotWarning, match="wrap at the frame's 870.4 us"):
        records = tfpilot.simulate(link, 2, pilot, data_db=0, frames=64)
    application(visible=False)
    display = tfpilot.dashboard(frame_s=pilot.frame_s)
    display.feed.score.add(records[1])
    assert_near(records[1], 500e-6)
    assert display.feed.score.rms("delay_s") < 5e-9


def test_a_recording_keeps_the_period_and_a_raw_file_takes_it_from_the_option():
    live = helpers.cli_records(*f"simulate {FAR} --frames 64 --estimates 2 --record link".split())
    assert_near(live[1], 500e-6)
    recording = tfpilot.open_recording("link.sigmf-meta")
    samples = np.concatenate(list(recording.chunks()))
    assert recording.pilot.period == 2176
    assert np.mean(np.abs(samples[2176:]) ** 2) == pytest.approx(1 + 10**-1.5, rel=0.02)
    replayed = helpers.cli_records("analyze", "link.sigmf-meta")
    assert [each["delay_s"] for each in replayed] == [each["delay_s"] for each in live]
    samples.tofile("raw.cf32")
    assert "--period 2176" in helpers.cli("analyze", "raw.cf32", "--frames", 256)[1]
    assert_near(
        helpers.cli_records(*["analyze", "raw.cf32", "--period", "2176", "--frames", "64"])[1], 5e-4
    )
    bursts = list(tfpilot.analyze("link.sigmf-meta", "bursts", duration_s=0.01))
    assert bursts[5]["delay_s"] == pytest.approx(500e-6 + 5 * 2176 / RATE, abs=2e-8)


def test_a_reference_at_another_rate_takes_a_period():
    pilot = links.with_symbols(51)
    received = tfpilot.propagate(links.stream(pilot, 64), **PATH)
    signal.resample(received, 2 * len(received)).astype(np.complex64).tofile("fast.cf32")
    pilot.waveform.tofile("pilot.cf32")
    search = {"samp_rate": 2 * RATE, "frames": 64, "max_doppler_hz": 1500}
    for given in {"reference": "pilot.cf32", "period": 4352}, {"reference": pilot}:
        assert_near(*tfpilot.analyze("fast.cf32", reference_rate=RATE, **given, **search))


def test_a_calibration_serves_every_period():
    """The radios' filter has tails on both sides, which reach into the data."""
    taps, spaced = np.array([0.1j, -0.2, 1, 0.3, 0.1 - 0.1j]), links.with_symbols(51)
    plain = spaced.with_period(None)

    def through_radios(pilot, periods, **link):
        sent = np.convolve(links.stream(pilot, periods + 1), taps, "same")
        return tfpilot.propagate(sent, snr_db=30, **ONE_PATH, **link)[pilot.period :]

    delays_s = []
    for measured in plain, spaced:
        made = tfpilot.calibrate(through_radios(measured, 512), measured, frames=64)
        tfpilot.save_calibration("radios.npz", made, "overwrite")
        for pilot in plain, spaced:
            received = through_radios(pilot, 64, delay_s=25e-6, doppler_hz=700)
            (found,) = tfpilot.estimate(received, pilot, frames=64, calibration="radios.npz")
            assert found["doppler_hz"] == pytest.approx(700, abs=0.1)
            assert not {"misfit", "stale_calibration"} & set(found["flags"])
            assert len(found["paths"]) == 1
            delays_s.append(found["delay_s"])
    assert np.ptp(delays_s) < 2e-9  # all hold the filter's own delay


def test_the_bench_finds_and_zeroes_a_pilot_with_a_period():
    radio = "--device driver=tfpilot_virtual --period 2176 --frames 64 --zero --estimates 8"
    last = helpers.cli_records("loopback", *radio.split(), "--timeout", 60)[-1]
    assert last["zeroed"] and last["flags"] == [] and abs(last["range_m"]) < 3


@pytest.mark.parametrize("symbols", [17, 153])
def test_the_sounder_shows_the_paths_among_the_data(symbols):
    pilot = links.with_symbols(symbols, "separable")
    link = {**PATH, "echoes": [(29e-6, 700, 0.5)]}
    (seen,) = tfpilot.sound(tfpilot.propagate(links.stream(pilot, 64), **link), pilot, frames=64)
    delays_s = seen.delay_s + seen.delay_offset_s
    first, echo = (np.interp(at, delays_s, seen.profile) for at in (25e-6, 29e-6))
    assert first == pytest.approx(1, rel=0.15) and echo == pytest.approx(0.25, rel=0.15)
    assert seen.estimate["rms_delay_spread_s"] == pytest.approx(4e-6 * 0.4, rel=0.1)


def test_the_report_and_the_saved_frame_have_the_period():
    plain, spaced = (
        helpers.cli_records("pilot", "--pilot", "stacked-transposed", *more)[0]
        for more in ([], ["--period", 2176, "--save", "frame.cf32"])
    )
    assert spaced["unambiguous_range_m"] == pytest.approx(4 * plain["unambiguous_range_m"])
    assert spaced["peak_sidelobe_db"] < -10
    assert Path("frame.cf32").stat().st_size == 8 * 2176


def test_bad_periods_are_explained():
    with pytest.raises(ValueError, match="period, for a pilot of 544 samples, is 100"):
        tfpilot.Pilot(period=100)
    with pytest.raises(ValueError, match=r"is 0\.001; it must be a whole number"):
        tfpilot.Pilot(period=1e-3)
    with pytest.raises(TypeError, match="the period is the pilot's"):
        tfpilot.estimator(tfpilot.Pilot(), period=2176)
    with pytest.raises(ValueError, match="data_db needs"):
        tfpilot.simulate(data_db=0)
    iq.noise(np.random.default_rng(0), 9999).astype(np.complex64).tofile("a.cf32")
    words = ["analyze", "a.cf32", "--bursts", "--period", "2176"]
    assert "only with a repeated pilot" in helpers.cli_error(*words, status=2)
