# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block against theory. No estimator is used."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.scenes import profiles
from scipy import signal, special, stats

import experiments
import helpers
from helpers import RATE
from reference import iq

CLEAN = {"k_factor_db": math.inf, "snr_db": math.inf}
SCATTER_ONLY = {"kappa": 0, "snr_db": math.inf}


def channel(samples, cut=10**8, **settings):
    return helpers.through(tfpilot.rician_channel(RATE, **settings), samples, cut)


def impulse_responses(count, spacing=128, **settings):
    """The taps, sampled by a train of impulses."""
    train = np.tile(np.eye(spacing)[0], count)
    return tfpilot.propagate(train, **SCATTER_ONLY, **settings).reshape(count, spacing)


@pytest.mark.parametrize("delay", [0, 0.5, 1.001, 77.77])
def test_the_set_delay_is_the_whole_delay_at_full_power(delay, simd_path):
    """On a flat spectrum that fills the band, the hardest case for an interpolator."""
    frame = tfpilot.zadoff_chu(1009)
    received = channel(np.tile(frame, 3), delay_s=delay / RATE, **CLEAN)
    assert len(received) == 3 * 1009
    response = np.fft.fft(received[1009:2018]) / np.fft.fft(frame)
    f = np.fft.fftfreq(1009)
    inside = np.abs(f) < 0.45
    left = np.angle(response * np.exp(2j * np.pi * f * delay))[inside]
    assert abs(np.polyfit(f[inside], left, 1)[0] / (2 * np.pi)) < 0.001
    assert abs(10 * np.log10(np.mean(np.abs(response) ** 2))) < 0.1
    np.testing.assert_allclose(response[inside], np.exp(-2j * np.pi * f * delay)[inside], atol=1e-3)


@pytest.mark.parametrize("doppler_hz", [1234.5, -777.0, 1e6])
def test_positive_doppler_advances_the_phase(doppler_hz, simd_path):
    expected = np.exp(2j * np.pi * doppler_hz / RATE * np.arange(200_000))
    np.testing.assert_allclose(
        channel(np.ones(200_000), doppler_hz=doppler_hz, **CLEAN), expected, atol=1e-5
    )


def test_echoes_have_their_own_delay_doppler_and_gain():
    x = iq.noise(np.random.default_rng(0), 5000)
    received = channel(x, delay_s=3 / RATE, echoes=[(40 / RATE, -900, 0.5j)], **CLEAN)
    turn = np.exp(-2j * np.pi * 900 / RATE * np.arange(5000))
    np.testing.assert_allclose(
        received, np.pad(x, (3, 0))[:5000] + 0.5j * np.pad(x, (40, 0))[:5000] * turn, atol=1e-4
    )


def test_noise_is_white_gaussian_fresh_and_at_the_snr(simd_path):
    noise = channel(np.zeros(1 << 19), snr_db=7, signal_power=4, echoes=[(0, 0, 0.5)], seed=3)
    power = 4 * 1.25 * 10**-0.7
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(power, rel=0.01)
    assert stats.kstest(np.abs(noise) ** 2 / power, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert len(np.unique(noise)) == len(noise)
    lags = np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2))
    assert lags[1:].max() / lags[0] < 5 / len(noise) ** 0.5


@pytest.mark.parametrize(
    ("settings", "k"), [({"k_factor_db": 6}, 10**0.6), ({"kappa": 0.6}, 0.36 / 0.64)]
)
def test_envelope_is_rician_with_the_set_k(settings, k):
    gain = channel(np.ones(10**6), snr_db=math.inf, max_doppler_hz=20e3, **settings)[200::125]
    assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, rel=0.03)
    assert abs(gain.mean()) ** 2 / gain.var() == pytest.approx(k, rel=0.06)
    assert (
        stats.kstest(np.abs(gain), stats.rice((2 * k) ** 0.5, scale=(2 * k + 2) ** -0.5).cdf).pvalue
        > 1e-3
    )


def test_taps_begin_at_the_los_decay_exponentially_and_are_independent(simd_path):
    taps = impulse_responses(12000, delay_s=10 / RATE, beta=5e4, max_doppler_hz=RATE / 256)
    assert not taps[:, :10].any() and not taps[:, 110:].any()
    taps, profile = taps[:, 10:110], np.exp(-5e4 * np.arange(100) / RATE)
    powers = np.mean(np.abs(taps) ** 2, axis=0)
    np.testing.assert_allclose(powers, profile / profile.sum(), rtol=0.05)
    correlation = np.abs(taps.conj().T @ taps) / np.sqrt(np.outer(powers, powers)) / len(taps)
    assert (correlation - np.eye(100)).max() < 4 / len(taps) ** 0.5


@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [("flat", lambda x: np.sinc(2 * x)), ("jakes", lambda x: special.j0(2 * np.pi * x))],
)
def test_doppler_spectrum(spectrum, expected):
    taps = impulse_responses(12000, spectrum=spectrum, beta=0)[:, :100]
    lags = np.arange(40)
    measured = [np.mean(taps[lag:] * taps[: len(taps) - lag].conj()) * 100 for lag in lags]
    np.testing.assert_allclose(measured, expected(1500 * lags * 128 / RATE), atol=0.015)


@pytest.mark.parametrize("spectrum", ["flat", "jakes"])
def test_interpolating_the_gains_leaves_under_minus_50_db_outside_the_band(spectrum, simd_path):
    gain = channel(np.ones(1 << 20), scatter_taps=1, spectrum=spectrum, **SCATTER_ONLY)
    f, power = signal.welch(
        gain, RATE, "blackmanharris", 1 << 17, detrend=False, return_onesided=False
    )
    assert power[np.abs(f) > 3000].sum() / power.sum() < 1e-5  # the interpolation's images
    assert power[np.abs(f) > 1700].sum() / power.sum() < 1e-4  # the band's edge


@pytest.mark.parametrize("name", profiles.TDL_PROFILES)
def test_tdl_profiles_have_the_set_delay_spread(name):
    """TR 38.901 normalises each table to an RMS delay spread of 1."""
    table = profiles.TDL_PROFILES[name]
    delays, powers = (
        np.array([0, *table.delays]),
        np.array([10 ** (table.los_db / 10), *table.powers]),
    )
    powers /= powers.sum()
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(1, abs=0.01)

    train = np.tile(np.eye(128)[32], 8000)
    received = channel(
        train,
        profile=name,
        delay_spread_s=1e-6,
        delay_s=0.3 / RATE,
        snr_db=math.inf,
        max_doppler_hz=2e3,
    )
    response = np.fft.fft(received.reshape(-1, 128))
    f = np.fft.fftfreq(128)[:40]
    expected = np.exp(-2j * np.pi * np.outer(f, 32.3 + delays * 1e-6 * RATE)) @ powers
    np.testing.assert_allclose(
        np.mean(response[:, :40] * response[:, :1].conj(), axis=0), expected, atol=0.06
    )


def test_tdl_tables_are_those_handed_over(recordings):
    table = recordings.parent / "tdl.csv"
    if not table.exists():
        pytest.skip("no tdl.csv beside the recordings")
    rows = [line.split(",") for line in table.read_text().splitlines() if line.startswith("TDL")]
    for name, profile in profiles.TDL_PROFILES.items():
        taps = [
            (float(d), float(p))
            for n, d, p, kind in rows
            if n.lower() == name and kind == "rayleigh"
        ]
        assert list(zip(profile.delays, profile.powers_db, strict=True)) == taps


def test_moving_user_follows_the_papers_circle_in_delay_phase_and_truth():
    count, tone = 600_000, 0.3
    x = np.exp(2j * np.pi * tone * np.arange(count))
    block = tfpilot.rician_channel(
        RATE, trajectory=tfpilot.Trajectory.circle(), start_time_s=448.7, **CLEAN
    )
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(x), block, sink)
    truths = helpers.collect(top, block, "truth")
    helpers.run(top)
    delay_s, _ = experiments.paper_truth(448.7 + np.arange(count) / RATE)  # across the lap's end
    expected = x * np.exp(-2j * np.pi * (tone * RATE * delay_s + 8.1e9 * (delay_s - delay_s[0])))
    np.testing.assert_allclose(sink.data()[200:-200], expected[200:-200], atol=2e-3)
    assert [truth["sample_index"] for truth in truths] == list(range(0, count, 65536))
    for truth in truths:
        wanted = experiments.paper_truth(448.7 + truth["sample_index"] / RATE)
        assert (truth["delay_s"], truth["doppler_hz"]) == pytest.approx(wanted, rel=1e-6, abs=0)


def test_straight_pass_and_positions_give_the_geometrys_doppler():
    times = np.arange(0, 41.0)
    positions = np.column_stack([-1000 + 50 * times, 0 * times + 100])
    for route in (
        tfpilot.Trajectory.straight_pass(50, (-1000, 100), (1000, 100), (0, 0)),
        tfpilot.Trajectory.through(times + 1e9, positions, (0, 0)),
    ):
        for time_s, x in ((5.5, -725), (21.3, 65), (50, None)):
            gain = channel(
                np.ones(1000), trajectory=route, start_time_s=time_s, carrier_hz=3e9, **CLEAN
            )
            closing = 0 if x is None else -50 * x / math.hypot(x, 100)
            measured = np.angle(gain[600] / gain[400]) / 200 * RATE / (2 * np.pi)
            assert measured == pytest.approx(closing * 3e9 / 299792458, abs=0.1)


@pytest.mark.parametrize("profile", ["dense", "tdl-d"])
def test_output_depends_on_the_seed_and_not_on_the_cuts(profile):
    x = iq.noise(np.random.default_rng(0), 20_001)
    settings = {
        "profile": profile,
        "trajectory": tfpilot.Trajectory.circle(),
        "echoes": [(3e-5, 9, 0.1)],
    }
    whole = tfpilot.propagate(x, seed=5, **settings)
    for cut in (1, 63, 1000, 10**6):
        np.testing.assert_array_equal(channel(x, cut, seed=5, **settings), whole)
    assert not np.allclose(channel(x, seed=6, **settings), whole, atol=0.1)


def test_settings_change_by_setter_and_by_message_with_the_phase_continuous():
    block = tfpilot.rician_channel(RATE, doppler_hz=1000, **CLEAN)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c([1], True), blocks.throttle(8, 1e6), block, sink)
    truths = helpers.collect(top, block, "truth")

    def seen(doppler_hz):
        return helpers.until(
            lambda: [t["sample_index"] for t in truths if t["doppler_hz"] == doppler_hz]
        )[0]

    with helpers.running(top):
        seen(1000)
        block.set_doppler_hz(-500)
        first = seen(-500)
        block.to_basic_block()._post(
            pmt.intern("command"), pmt.cons(pmt.intern("doppler_hz"), pmt.from_long(80))
        )
        second = seen(80)
        helpers.until(lambda: sink.nitems_read(0) > second + 1000)
    gain = np.array(sink.data())
    n = np.arange(len(gain) - 1)
    expected = np.select([n < first, n < second], [1000, -500], 80)
    np.testing.assert_allclose(
        np.angle(gain[1:] / gain[:-1]) * RATE / (2 * np.pi), expected, atol=1
    )


def test_tags_keep_their_places(pilot):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tfpilot.pilot_source(pilot, 300), tfpilot.rician_channel(), sink)
    helpers.run(top)
    assert [tag.offset for tag in sink.tags()] == list(range(0, 300 * 544, 544))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"delay_s": -1e-6}, "delay_s is -1e-06"),
        ({"delay_s": 1e6}, "delay_s is 1000000"),
        ({"doppler_hz": math.inf}, "doppler_hz is inf"),
        ({"snr_db": math.nan}, "snr_db is nan"),
        ({"kappa": 1.5}, "kappa is 1.5"),
        ({"kappa": 0.5, "k_factor_db": 3}, "only one"),
        ({"beta": -1}, "beta is -1"),
        ({"scatter_taps": 10**12}, "scatter_taps is 1000000000000"),
        ({"profile": "tdl-f"}, "tdl-f"),
        ({"spectrum": "round"}, "round"),
        ({"echoes": [(-1, 0, 1)]}, "echo's delay_s is -1"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(ValueError, match=named):
        tfpilot.rician_channel(RATE, **settings)


def test_tags_keep_their_place_while_the_signal_is_delayed():
    tag = gr.tag_utils.python_to_tag(
        (100, tfpilot.to_message("mark"), *[tfpilot.to_message(1)] * 2)
    )
    top, sink = gr.top_block(), blocks.vector_sink_c()
    channel = tfpilot.rician_channel(1e6, delay_s=50e-6, k_factor_db=np.inf, snr_db=np.inf)
    top.connect(blocks.vector_source_c(np.eye(1, 1000, 100)[0], tags=[tag]), channel, sink)
    helpers.run(top)
    assert np.abs(sink.data()).argmax() == 150
    assert [tag.offset for tag in sink.tags() if str(tag.key) == "mark"] == [100]
