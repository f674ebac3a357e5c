# SPDX-License-Identifier: GPL-3.0-or-later
"""The named waveforms by their defining properties, and references at other rates."""

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.io import savemat, wavfile
from writers import pairs, write_sigmf

from helpers import cli, cli_records
from reference import iq


def correlation(a, b):
    return np.fft.ifft(np.fft.fft(a) * np.conj(np.fft.fft(b)))


def waveform(name, length, root=1):
    return tfpilot.Pilot(name, length=length, roots=[root]).waveform.astype(complex)


@pytest.mark.parametrize(("length", "root"), [(7, 1), (511, 1), (1023, 5)])
def test_an_m_sequence_has_two_autocorrelation_values(length, root):
    code = waveform("mseq", length, root)
    assert correlation(code, code) == pytest.approx([length, *[-1] * (length - 1)], abs=1e-3)


@pytest.mark.parametrize(("length", "t"), [(31, 9), (63, 17), (511, 33), (1023, 65)])
def test_gold_codes_have_three_cross_correlation_values(length, t):
    values = correlation(waveform("gold", length, 2), waveform("gold", length, 9))
    assert set(np.round(values.real)) == {-t, -1, t - 2}


@pytest.mark.parametrize(("name", "length"), [("bjorck", 509), ("bjorck", 503), ("zc", 1024)])
def test_constant_amplitude_and_zero_autocorrelation(name, length):
    code = waveform(name, length)
    assert np.abs(code) == pytest.approx(1)
    assert np.abs(correlation(code, code)[1:]).max() < 1e-3


def test_a_chirp_sweeps_linearly():
    steps = np.angle(np.exp(1j * np.diff(np.angle(waveform("chirp", 400))))) / (2 * np.pi)
    assert steps == pytest.approx(np.linspace(-0.399, 0.399, 400)[:-1], abs=1e-4)


@pytest.mark.parametrize("name", tfpilot.WAVEFORM_NAMES)
def test_a_waveform_by_name_needs_no_option(name):
    sent = iq.path(tfpilot.Pilot(name).waveform, 40, 100, 1e-4)
    (sent + iq.noise(np.random.default_rng(0), len(sent))).astype("c8").tofile("a.cf32")
    records = cli_records("analyze", "a.cf32", "--reference", name, "--samp-rate", "1M")
    assert records and not any(record["flags"] for record in records)
    assert [r["delay_s"] for r in records] == pytest.approx([100e-6] * len(records), abs=1e-7)


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta", "a.cf32", "a.npy", "a.csv"])
def test_a_saved_pilot_is_the_pilot(name, pilot):
    cli("pilot", "--save", name)
    loaded = tfpilot.load_pilot(name)
    assert loaded.waveform == pytest.approx(pilot.waveform, abs=1e-5)
    assert loaded.samp_rate == pilot.samp_rate


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta", "a.mat"])
def test_a_reference_at_its_own_rate_is_resampled(name, pilot):
    wavfile.write("a.wav", 2_500_000, pairs(pilot.waveform))
    write_sigmf("a", pilot.waveform, "cf32_le")
    savemat("a.mat", {"x": pilot.waveform, "fs": 2.5e6})
    lines, count = np.fft.fftfreq(544) * 544, 544 * 3 // 2
    expected = np.exp(2j * np.pi * np.outer(np.arange(count) / count, lines))
    expected = expected @ np.where(lines > -272, np.fft.fft(pilot.waveform), 0)
    expected /= np.sqrt(np.mean(np.abs(expected) ** 2))
    assert tfpilot.load_pilot(name, 3.75e6).waveform == pytest.approx(expected, abs=1e-4)


def test_chips_of_0_and_1_whose_period_is_no_whole_number_of_samples():
    random = np.random.default_rng(1)
    bits, per_chip = random.integers(0, 2, 127), 1e6 / 300e3
    np.savetxt("chips.txt", bits, "%d")
    fine = (np.arange(16 * 60_000) - 7.5) / 16  # each sample is the mean over its own time
    sent = (1 - 2 * bits[np.floor((fine - 77.25) / per_chip).astype(int) % 127]).reshape(-1, 16)
    (sent.mean(axis=1) + iq.noise(random, len(sent))).astype("c8").tofile("a.cf32")
    options = "--reference", "chips.txt", "--reference-rate", "300k", "--samp-rate", "1M"
    records = cli_records("analyze", "a.cf32", *options)
    assert len(records) > 3 and not any(record["flags"] for record in records)
    assert [r["delay_s"] for r in records] == pytest.approx([77.25e-6] * len(records), abs=1e-7)
