# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot import theory
from hypothesis import given
from hypothesis import strategies as st

import experiments
import helpers
from reference import iq


def check_against_the_sums(pilot, grid):
    y, h = tfpilot.grid_propagate(pilot, grid, kappa=0.5, snr_db=math.inf)
    np.testing.assert_allclose(y, theory.received_signal(h, pilot.matrix, grid.alpha), atol=1e-5)
    np.testing.assert_allclose(
        tfpilot.grid_filter(y, pilot, grid),
        theory.filter_output(y, pilot.matrix, grid.alpha),
        atol=1e-5,
    )


@pytest.mark.parametrize("name", ["stacked", "zc-row"])
def test_kernels_are_the_papers_sums_under_a_large_twist(name, simd_path):
    check_against_the_sums(
        tfpilot.Pilot(name), tfpilot.Grid(max_doppler_hz=700, max_delay_s=20e-6, alpha=1 / 17)
    )


@given(
    st.integers(1, 9), st.integers(1, 20), st.integers(0, 30), st.integers(0, 20), st.floats(-1, 1)
)
def test_kernels_are_the_papers_sums_for_any_shape(rows, columns, dopplers, delays, alpha):
    pilot = tfpilot.Pilot(
        iq.noise(np.random.default_rng(rows), rows * columns).reshape(rows, columns)
    )
    check_against_the_sums(pilot, tfpilot.Grid(1, 1, dopplers, delays, alpha))


@pytest.mark.parametrize("alpha", [5e-6, 1 / 17, 0.25, -0.41, 1])
@pytest.mark.parametrize("name", tfpilot.PILOT_NAMES + tfpilot.WAVEFORM_NAMES)
def test_the_blocks_compute_what_theory_does(name, alpha):
    """H, Y, |Q|² and the chosen cell. With κ = 0 and β = 0, H is the block's Gaussian draws."""
    pilot, grid = tfpilot.Pilot(name), tfpilot.Grid(10, 0.5e-6, 200, 15e-6, alpha)
    link = {"delay_s": 4e-6, "doppler_hz": -70, "power_model": "paper", "snr_db": math.inf}
    fading = tfpilot.grid_propagate(pilot, grid, kappa=0, beta=0, **link)[1]
    h = theory.channel_matrix(fading, (13, 8), kappa=0.9, beta=5e4)
    y = theory.received_signal(h, pilot.matrix, alpha)
    q = theory.filter_output(y, pilot.matrix, alpha)

    top, sink = gr.top_block(), blocks.vector_sink_c()
    channel = tfpilot.grid_channel(pilot, grid, kappa=0.9, beta=5e4, **link)
    estimator = tfpilot.grid_estimator(pilot, grid, detector="peak", pfa=0.5, publish_map=True)
    top.connect(tfpilot.pilot_source(pilot, 1, domain="grid"), channel, estimator)
    top.connect(channel, sink)
    records, maps = helpers.collect(top, estimator), blocks.message_debug()
    top.msg_connect(estimator, "map", maps, "store")
    helpers.run(top)

    np.testing.assert_allclose(sink.data(), y.ravel(), atol=1e-5)
    power = tfpilot.DelayDopplerMap.from_message(maps.get_message(0)).power
    np.testing.assert_allclose(np.sqrt(power), np.abs(q), atol=1e-5)
    row, column = theory.strongest_cell(q)
    assert (records[0]["doppler_hz"], records[0]["delay_s"]) == (10 * (row - 20), column * 0.5e-6)


@pytest.mark.parametrize("model", ["paper", "total"])
def test_power_models(pilot, model):
    settings = {"delay_s": 20.1e-6, "doppler_hz": -704, "power_model": model, "kappa": 0.8}
    draws = np.array([tfpilot.grid_propagate(pilot, frame=i, **settings)[1] for i in range(40)])
    profile = np.exp(-2e4 * 0.5e-6 * np.arange(40, 101))
    amplitude, variance = 0.8 * profile[0], 0.36 * profile
    if model == "total":
        amplitude, variance = 0.8, 0.36 * profile / profile.sum() / 301
    assert draws.shape == (40, 301, 101) and not draws[:, :, :40].any()
    np.testing.assert_allclose(
        np.mean(np.abs(draws[:, 100:, 40:]) ** 2, axis=(0, 1)), variance, rtol=0.05
    )
    alone = tfpilot.grid_propagate(pilot, **{**settings, "kappa": 1})[1]
    assert np.argwhere(alone).tolist() == [[80, 40]] and alone[80, 40] == pytest.approx(
        amplitude / 0.8
    )
    scatter = tfpilot.grid_propagate(pilot, **{**settings, "kappa": 0})[1]
    np.testing.assert_allclose(draws[0], 0.8 * alone + 0.6 * scatter, atol=1e-6)


def test_snr_is_per_pilot_symbol(pilot):
    noisy, clean = (tfpilot.grid_propagate(pilot, snr_db=snr_db)[0] for snr_db in (5, math.inf))
    assert np.mean(np.abs(noisy - clean) ** 2) == pytest.approx(10**-0.5 / 391, rel=0.02)


def simulate(pilot, cut=10**8, count=4, detector="los", **channel):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    block, estimator = (
        tfpilot.grid_channel(pilot, **channel),
        tfpilot.grid_estimator(pilot, detector=detector),
    )
    top.connect(tfpilot.pilot_source(pilot, count, domain="grid"), block, estimator)
    top.connect(block, sink)
    records = helpers.collect(top, estimator)
    helpers.run(top, cut)
    return records, sink


def test_blocks_give_the_kernels_frames_however_the_stream_is_cut(pilot):
    expected = np.ravel([tfpilot.grid_propagate(pilot, frame=i, seed=2)[0] for i in range(2)])
    runs = [simulate(pilot, cut, 2, seed=2) for cut in (37, 10**6)]
    for records, sink in runs:
        np.testing.assert_array_equal(np.array(sink.data(), np.complex64), expected)
        assert [tag.offset for tag in sink.tags()] == [0, 323 * 117]
        assert records == runs[0][0] and len(records) == 2


def test_los_finds_the_onset_where_the_peak_is_scatter_and_admits_it_knows_no_doppler(pilot):
    channel = {
        "delay_s": 21e-6,
        "doppler_hz": 800,
        "kappa": 0.5,
        "power_model": "paper",
        "count": 10,
    }
    los, peak = (simulate(pilot, detector=detector, **channel)[0] for detector in ("los", "peak"))
    assert [r["delay_s"] for r in los] == pytest.approx([21e-6] * 10)
    assert all(r["flags"] == ["ambiguous"] and r["doppler_std_hz"] > 800 for r in los)
    assert np.mean([r["delay_s"] for r in peak]) > 23e-6


def test_los_is_the_peak_without_scatter(pilot):
    channel = {"delay_s": 21e-6, "doppler_hz": 800, "kappa": 1, "snr_db": -5, "count": 10}
    los, peak = (simulate(pilot, detector=detector, **channel)[0] for detector in ("los", "peak"))
    assert los == peak and {(r["delay_s"], r["doppler_hz"]) for r in los} == {(42 * 0.5e-6, 800)}


def test_noise_zeros_and_nans_are_not_detected(pilot):
    frames = iq.noise(np.random.default_rng(0), 30 * 323 * 117).reshape(30, -1)
    frames[1], frames[2, 5000] = 0, math.nan
    records = helpers.estimated(tfpilot.grid_estimator(pilot), frames.ravel())
    assert [r["detected"] for r in records] == [False] * 30
    assert [r["flags"] for r in records[1:4]] == [[], ["non_finite"], []]


def test_simulate_follows_the_lap_on_the_grid_with_the_keys_of_iq():
    records = helpers.cli_records(
        "simulate", "--domain", "grid", "--estimates", 5, "--start-time", 100
    )
    assert list(records[0]) == list(
        helpers.cli_records("simulate", "--estimates", 1, "--frames", 4)[0]
    )
    for record in records:
        delay_s, doppler_hz = experiments.paper_truth(100 + record["time_s"])
        assert (record["true_delay_s"], record["true_doppler_hz"]) == pytest.approx(
            (delay_s, doppler_hz), rel=1e-6
        )
        assert (
            abs(record["delay_s"] - delay_s) <= 0.25e-6
            and abs(record["doppler_hz"] - doppler_hz) <= 5
        )


def test_a_path_off_the_grid_and_a_grid_too_large_are_refused(pilot):
    with pytest.raises(ValueError, match="delay_s is 6e-05"):
        tfpilot.grid_channel(pilot, delay_s=60e-6)
    with pytest.raises(ValueError, match="too large"):
        tfpilot.grid_estimator(pilot, tfpilot.Grid(max_doppler_hz=1e7))
