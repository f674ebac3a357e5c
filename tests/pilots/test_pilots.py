# SPDX-License-Identifier: GPL-3.0-or-later
import cmath
import math
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot

import helpers
from reference import iq


def chirp(length, root):
    n = np.arange(length)
    return np.exp(-1j * np.pi * root * n * (n + 1) / length)


def test_phases_stay_exact_at_great_lengths():
    length, root = 999_983, 765_432
    sequence = tfpilot.zadoff_chu(length, root)
    for n in (1, 4999, 500_000, length - 2):
        half_turns = Fraction(root * n * (n + 1), length) % 2
        assert abs(sequence[n] - cmath.exp(-1j * math.pi * half_turns)) < 1e-12


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"symbols": 16}, "length 16 is even"),
        ({"roots": (1, 34)}, "root 34 shares the factor 17 with length 17"),
        ({"roots": (1,)}, "takes 2"),
        ({"fft_len": 16}, "for 23 subcarriers, is 16"),
        ({"samp_rate": math.nan}, "samp_rate is nan"),
        ({"subcarriers": 999_999, "symbols": 999_999}, "size is 999998000001"),
        ({"kind": "stacked", "subcarriers": 1_398_101, "symbols": 3}, "length is 6291456"),
        ({"kind": "sweep"}, "no pilot 'sweep'"),
        ({"kind": "mseq", "length": 500}, "such as 511"),
        ({"kind": "gold", "length": 255}, "no Gold code of length 255"),
        ({"kind": "bjorck", "length": 511}, "odd prime"),
        ({"kind": np.zeros(9)}, "all zeros"),
        ({"kind": [1, math.inf, 2]}, "not finite"),
    ],
)
def test_bad_pilots_are_refused_with_the_reason(settings, reason):
    with pytest.raises(ValueError, match=reason):
        tfpilot.Pilot(**settings)


def test_matrices_follow_their_definitions_with_unit_energy():
    expected = {
        "separable": np.outer(chirp(23, 1), chirp(17, 1)),
        "stacked": np.array([chirp(17, m % 16 + 1) for m in range(23)]),
        "stacked-transposed": np.array([chirp(23, n + 1) for n in range(17)]).T,
        "zc": chirp(391, 1)[None],
        "zc-row": chirp(391, 1)[None],
    }
    for name in tfpilot.PILOT_NAMES:
        np.testing.assert_allclose(
            tfpilot.Pilot(name).matrix, expected[name] / 391**0.5, atol=1e-12
        )


def test_the_user_is_told_that_stacked_roots_repeat():
    with pytest.warns(tfpilot.TfpilotWarning, match="only 16 Zadoff-Chu roots for the 23"):
        tfpilot.Pilot("stacked")


@pytest.mark.parametrize("prefix", [0, 5])
def test_waveform_is_a_sum_of_centred_subcarriers(prefix):
    pilot = tfpilot.Pilot("stacked-transposed", cyclic_prefix=prefix)
    tones = np.exp(2j * np.pi * np.outer(np.arange(-prefix, 32), np.arange(-11, 12)) / 32)
    expected = (tones @ pilot.matrix).T.ravel()
    np.testing.assert_allclose(
        pilot.waveform, expected / np.sqrt(np.mean(abs(expected) ** 2)), atol=1e-6
    )


@pytest.mark.parametrize("cut", [7, 10**6])
def test_source_repeats_tags_stops_and_scales(pilot, cut):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = tfpilot.pilot_source(pilot, count=5, peak=0.5)
    top.connect(source, sink)
    helpers.run(top, cut)
    expected = np.tile(pilot.waveform, 5) * 0.5 / np.abs(pilot.waveform).max()
    np.testing.assert_allclose(sink.data(), expected, atol=1e-6)
    tags = [(tag.offset, str(tag.key), tfpilot.from_message(tag.value)) for tag in sink.tags()]
    assert tags == [(544 * i, "frame_start", i) for i in range(5)]
    assert source.power() == pytest.approx(np.mean(np.abs(expected) ** 2))


def worst_sidelobe_db(pilot):
    """Beyond 4 samples from the peak, at every multiple of the frame rate within 100 kHz."""
    power = np.abs(
        iq.cross_ambiguity(pilot.waveform, pilot.waveform, range(5, 540), np.arange(-21, 22) / 544)
    )
    return 20 * np.log10(power.max())


def test_report_agrees_with_the_plain_sums():
    pilot = tfpilot.Pilot("stacked-transposed")
    report = tfpilot.pilot_report(pilot)
    assert report["peak_sidelobe_db"] == pytest.approx(worst_sidelobe_db(pilot), abs=0.01)
    assert report["bandwidth_hz"] == 2.5e6 * 23 / 32
    assert report["doppler_resolution_hz"] == pytest.approx(2.5e6 / 544 / 512)
    assert report["delay_resolution_s"] == pytest.approx(1 / report["bandwidth_hz"], rel=0.03)
    assert report["unambiguous_range_m"] == pytest.approx(217.6e-6 * 299792458)
    lobes = np.abs(tfpilot.theory.linear_autocorrelation(pilot.matrix)) ** 2
    assert report["grid_integrated_sidelobe_db"] == pytest.approx(10 * np.log10(lobes.sum() - 1))


def test_root_search_takes_the_worst_sidelobe_under_minus_16_db():
    (report,) = helpers.cli_records("pilot", "--pilot", "stacked-transposed", "--search-roots")
    assert worst_sidelobe_db(tfpilot.Pilot("stacked-transposed")) == pytest.approx(-12, abs=0.5)
    assert worst_sidelobe_db(tfpilot.Pilot("stacked-transposed", roots=report["roots"])) < -16


def test_saved_pilots_load_again(pilot):
    out, _ = helpers.cli("pilot", "--save", "p.cf32", "--plot", "p.png")
    assert "PAPR" in out
    np.testing.assert_array_equal(np.fromfile("p.cf32", "<c8"), pilot.waveform)
    assert np.fromfile("p.png", "S4", count=1) == b"\x89PNG"
    for name in ("p.npy", "p.csv"):
        helpers.cli("pilot", "--save", name)
        np.testing.assert_allclose(tfpilot.load_pilot(name).matrix, pilot.matrix, atol=1e-12)
