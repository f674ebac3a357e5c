# SPDX-License-Identifier: GPL-3.0-or-later
"""A demodulated OFDM grid, and the map's complex values."""

import math

import numpy as np
import pytest
from gnuradio import blocks, gr, pdu, tfpilot

import helpers
import links
from helpers import RATE
from links import CLEAN, ONE_PATH
from reference import iq

PILOT = links.with_symbols(51, prefix=8)


def demodulated(periods=1, pilot=PILOT, **link):
    """All 32 subcarriers by symbol."""
    received = tfpilot.propagate(links.stream(pilot, periods), **{**ONE_PATH, **link})
    return np.fft.fftshift(
        np.fft.fft(received.reshape(-1, 32 + pilot.cyclic_prefix)[:, -32:], norm="ortho"), 1
    ).T


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
@pytest.mark.parametrize("doppler_hz", [700, -6000])
def test_one_pilots_23_by_17_cells_give_its_delay_and_doppler(name, doppler_hz):
    pilot = links.with_symbols(51, name, 8)
    grid = demodulated(1, pilot, delay_s=1.1e-6, doppler_hz=doppler_hz, snr_db=15)[5:28, :17]
    found = tfpilot.estimate_ofdm(grid, pilot.with_period(None), carrier_hz=3e9)
    assert found["flags"] == [] and found["delay_s"] == pytest.approx(1.1e-6, abs=1e-8)
    assert found["doppler_hz"] == pytest.approx(doppler_hz, abs=60)
    assert found["paths"][0]["power_db"] == pytest.approx(0, abs=0.3)
    with pytest.raises(ValueError, match="estimate_ofdm takes a demodulated grid"):
        tfpilot.estimate(grid, pilot)


@pytest.mark.parametrize(("periods", "doppler_hz"), [(16, 700), (16, -5300), (5, 2000), (2, 100)])
def test_the_pilots_among_the_data_are_combined(periods, doppler_hz):
    grid = demodulated(periods, delay_s=1.1e-6, doppler_hz=doppler_hz, snr_db=10)
    found = tfpilot.estimate_ofdm(grid, PILOT, carrier_hz=2.99792458e9)
    assert found["flags"] == [] and found["delay_s"] == pytest.approx(1.1e-6, abs=1e-8)
    assert found["doppler_hz"] == pytest.approx(doppler_hz, abs=20 / periods**1.5)
    assert found["velocity_mps"] == pytest.approx(-found["doppler_hz"] / 10)
    assert found["snr_db"] == pytest.approx(10 + 10 * math.log10(periods * 544), abs=1.5)
    turned = 2 * np.pi * doppler_hz * found["time_s"]
    assert abs(math.remainder(found["paths"][0]["phase_rad"] - turned, math.tau)) < 0.05


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
@pytest.mark.parametrize("kind", ["no prefix", "no leakage"])
def test_a_grid_with_no_prefix_or_made_by_multiplying_is_right_too(name, kind):
    pilot = links.with_symbols(51, name)
    if kind == "no prefix":
        grid = demodulated(1, pilot, delay_s=1.1e-6, doppler_hz=2500, snr_db=25)[:, :17]
    else:
        cycles = np.add.outer(
            np.arange(-11, 12) * RATE / 32 * -1.1e-6, np.arange(17) * 32 / RATE * 2500
        )
        noise = iq.noise(np.random.default_rng(0), 391, 1e-4 / 391).reshape(23, 17)
        grid = pilot.matrix * np.exp(2j * np.pi * cycles) + noise
    found = tfpilot.estimate_ofdm(grid, pilot)
    assert found["flags"] == [] and found["delay_s"] == pytest.approx(1.1e-6, abs=1e-8)
    assert found["doppler_hz"] == pytest.approx(2500, abs=30)


def test_the_first_path_is_reported_before_a_stronger_echo_at_another_doppler():
    grid = demodulated(16, delay_s=0.5e-6, doppler_hz=-400, echoes=[(2.4e-6, 900, 2)], snr_db=20)
    found = tfpilot.estimate_ofdm(grid, PILOT)
    assert found["delay_s"] == pytest.approx(0.5e-6, abs=2e-8)
    assert [path["doppler_hz"] for path in found["paths"]][:2] == pytest.approx([-400, 900], abs=1)


@pytest.mark.parametrize(("periods", "snr_db"), [(1, 0), (16, -5), (16, -22)])
def test_a_grids_estimate_is_right_or_flagged(periods, snr_db):
    random, misleading, good = np.random.default_rng(0), 0, 0
    for seed in range(60):
        link = {"delay_s": random.uniform(0, 2e-6), "doppler_hz": random.uniform(-3e3, 3e3)}
        found = tfpilot.estimate_ofdm(demodulated(periods, **link, snr_db=snr_db, seed=seed), PILOT)
        if found["detected"] and not found["flags"]:
            right = abs(found["delay_s"] - link["delay_s"]) < found["delay_bound_s"]
            right &= abs(found["doppler_hz"] - link["doppler_hz"]) < found["doppler_bound_hz"]
            good, misleading = good + right, misleading + (not right)
    assert misleading <= 1 and good >= (57 if snr_db > -20 else 0)


def test_the_command_and_the_block_take_a_grid():
    grid = demodulated(4, delay_s=1.1e-6, doppler_hz=700, snr_db=15).astype(np.complex64)
    expected = tfpilot.estimate_ofdm(grid, PILOT)
    np.save("grid.npy", grid)
    words = [
        "grid.npy",
        "--ofdm",
        "--pilot",
        "stacked-transposed",
        "--cyclic-prefix",
        "8",
        "--period",
        "2720",
    ]
    assert helpers.cli_records("analyze", *words) == [expected]
    top, block = gr.top_block(), tfpilot.response_estimator(PILOT)
    maker = pdu.tagged_stream_to_pdu(gr.types.complex_t, "len")
    packets = blocks.stream_to_tagged_stream(8, 1, 4 * 68 * 32, "len")
    packets.set_min_output_buffer(1 << 15)
    top.connect(blocks.vector_source_c(grid.T.ravel()), packets, maker)
    top.msg_connect(maker, "pdus", block, "pdu")
    records = helpers.collect(top, block)
    helpers.run(top)
    assert records[0]["doppler_hz"] == pytest.approx(expected["doppler_hz"])


@pytest.mark.parametrize(
    ("cells", "pilot", "named"),
    [
        (np.ones((17, 23)), PILOT, r"shape \(17, 23\); it must be \[subcarrier, symbol\]"),
        (np.ones((23, 16)), PILOT, "at least 17 symbols"),
        (np.ones((23, 99)), PILOT.with_period(2001), "no whole number of symbols"),
        (np.ones((23, 17)), tfpilot.Pilot("zc"), "no OFDM grid"),
        (np.full((23, 17), "x"), PILOT, "must hold numbers"),
    ],
)
def test_a_bad_grid_is_explained(cells, pilot, named):
    with pytest.raises(ValueError, match=named):
        tfpilot.estimate_ofdm(cells, pilot)


@pytest.mark.parametrize(("value", "reason"), [(0, "silence"), (math.nan, "non_finite")])
@pytest.mark.parametrize("symbols", [17, 3 * 68])
def test_an_empty_grid_is_withheld(value, reason, symbols):
    assert tfpilot.estimate_ofdm(np.full((23, symbols), value), PILOT)["reason"] == reason


@pytest.mark.parametrize("frames", [16, 64])
@pytest.mark.parametrize("symbols", [0, 51])
def test_the_maps_complex_values_are_the_matched_filters_sum(frames, symbols):
    pilot = links.with_symbols(symbols)
    received = (
        0.5j
        * tfpilot.propagate(
            links.stream(pilot, frames + 1), delay_s=24e-6, doppler_hz=-700, **CLEAN
        )[pilot.period :]
    )
    surface = tfpilot.cross_ambiguity(
        received, pilot, with_values=True, frames=frames, min_delay_s=-1e-5
    )
    n, sent = np.arange(len(received)), np.tile(pilot.frame, frames)
    peak = np.unravel_index(surface.power.argmax(), surface.power.shape)
    for row, column in peak, (peak[0] + 1, peak[1] - 1), (3, 5):
        turn = np.exp(2j * np.pi * surface.doppler_hz[row] / RATE * (n - len(n) / 2))
        path = np.roll(sent, round(surface.delay_s[column] * RATE)) * turn
        expected = np.vdot(path, received) / np.vdot(sent, sent)
        assert surface.values[row, column] == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(np.abs(surface.values) ** 2, surface.power, atol=1e-5)


def test_a_reduced_map_says_why_it_has_no_values(pilot):
    with pytest.raises(ValueError, match="reduced to map_size"):
        tfpilot.cross_ambiguity(
            np.tile(pilot.waveform, 64), pilot, with_values=True, frames=64, map_size=300
        )
