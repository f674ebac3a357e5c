# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw and text recordings, and what holds for every format."""

import json
import struct
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot
from scipy.io import savemat, wavfile
from writers import as_wav, pairs, samples_of, write_sigmf

import helpers
from helpers import cli, cli_error, cli_records
from one_path import FRAME, SHORTS, SIGNAL, finds_the_path, holds_the_signal, write_hdf5
from reference import iq


def real_samples():
    """The pilot on a carrier at a quarter of four times its rate."""
    lines = np.zeros(4 * len(FRAME), complex)
    lines[np.round(np.fft.fftfreq(len(FRAME)) * len(FRAME)).astype(int)] = np.fft.fft(FRAME)
    baseband = iq.path(np.fft.ifft(lines), 16, 250, 300 / 10e6)
    noise = np.random.default_rng(1).normal(0, 0.01, len(baseband))
    return 0.5 * (baseband * 1j ** np.arange(len(baseband))).real + noise


@pytest.mark.parametrize("name", ["a.wav", "a.bin", "a.sigmf-meta", "a.npy", "a.csv"])
def test_real_samples(name):
    values, options = real_samples(), ["--samp-rate", "10M"]
    if name == "a.wav":
        wavfile.write(name, 10_000_000, np.round(values * 32767).astype("i2"))
    elif name == "a.bin":
        np.round(values * 127).astype("i1").tofile(name)
        options += ["--format", "ri8"]
    elif name == "a.sigmf-meta":
        write_sigmf("a", np.round(values * 32767).astype(">i2"), "ri16_be", rate=10e6)
    else:
        (np.save if name == "a.npy" else np.savetxt)(name, values)
    options += ["--reference", "separable", "--reference-rate", "2.5M", "--carrier", "2.5M"]
    finds_the_path(name, *options, "--max-doppler", 1500)


def test_stereo_sound_gets_a_hint_and_its_ranges_follow_the_wave_speed():
    t = np.arange(2400) / 48000
    sweep = np.sin(2 * np.pi * (2000 * t + 60_000 * t**2))
    heard = np.random.default_rng(2).normal(0, 0.01, (48000, 2))
    heard[480:2880, 0] += 0.2 * sweep
    heard[960:3360, 1] += 0.2 * sweep
    wavfile.write("sweep.wav", 48000, sweep.astype("f4"))
    wavfile.write("room.wav", 48000, heard.astype("f4"))
    options = "analyze", "room.wav", "--reference", "sweep.wav", "--burst", "--wave-speed", 343
    assert "--real" in cli(*options)[1]
    for channel in (0, 1):
        (record,) = cli_records(*options, "--real", "--channel", channel)
        assert record["range_m"] == pytest.approx(3.43 * (channel + 1), abs=0.005)
        assert not record["flags"]


@pytest.mark.parametrize("turned", [False, True])
def test_two_real_columns_are_i_and_q_for_estimate(pilot, turned):
    values = pairs(SIGNAL).T if turned else pairs(SIGNAL)
    assert tfpilot.estimate(values, pilot, frames=16) == tfpilot.estimate(SIGNAL, pilot, frames=16)


@pytest.mark.parametrize(
    ("head", "row", "encoding"),
    [
        ("", "{i},{q}", "ascii"),
        ("Q\tI\n", "{q}\t{i}", "utf-16"),
        ("Time (µs);Real;Imag\n", "{t};{i};{q}", "cp1252"),
        ("Time,I,Q\nus,V,V\n", "{t},{i},{q}", "ascii"),
        (",I,Q\n", "{n},{i},{q}", "utf-8-sig"),
        ("", "{i}+{q}i", "ascii"),
    ],
)
def test_text_of_i_and_q(head, row, encoding):
    rows = [row.format(n=n, t=round(0.4 * n, 1), i=z.real, q=z.imag) for n, z in enumerate(SIGNAL)]
    text = head + "\r\n".join(rows)
    Path("a.csv").write_bytes((text.replace(".", ",") if ";" in row else text).encode(encoding))
    holds_the_signal("a.csv")
    assert tfpilot.open_recording("a.csv").samp_rate == (2.5e6 if "Time" in head else None)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", ""])
def test_a_damaged_first_row_is_not_dropped_in_silence(cell):
    Path("a.csv").write_text(f"{cell},1\n5,2\n1,3\n7,0\n")
    with pytest.warns(tfpilot.TfpilotWarning, match="line 1 is not all numbers"):
        assert samples_of("a.csv").tolist() == [5 + 2j, 1 + 3j, 7]


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_gives_its_rate_time_and_gap(detached):
    def stamp(offset, index):
        value = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(index / helpers.RATE))
        return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))

    top = gr.top_block()
    sink = blocks.file_meta_sink(
        8, "a.dat", helpers.RATE, 1, blocks.GR_FILE_FLOAT, True, 3000, pmt.make_dict(), detached
    )
    top.connect(blocks.vector_source_c(SIGNAL, tags=[stamp(0, 0), stamp(5000, 5777)]), sink)
    helpers.run(top)
    sink.close()
    recording = tfpilot.open_recording("a.dat")
    holds_the_signal("a.dat")
    assert (recording.samp_rate, recording.start_time_s) == (helpers.RATE, 7)
    assert recording.gaps == {5000: 5777}


@pytest.mark.parametrize(
    ("name", "rate", "carrier"),
    [
        ("gqrx_20240101_120000_915000000_2400000_fc.raw", 2.4e6, 915e6),
        ("baseband_915000000Hz_12-00-00_01-01-2024.wav", 2.5e6, 915e6),
        ("SDRSharp_20240101_120000Z_915000000Hz_IQ.wav", 2.5e6, 915e6),
        ("HDSDR_20240101_120000Z_7100kHz_RF.wav", 2.5e6, 7.1e6),
        ("RTL-SDR-20240101_120000-433_92MHz-2MSps-2MHz.complex", 2e6, 433.92e6),
    ],
)
def test_a_name_gives_the_format_the_rate_and_the_carrier(name, rate, carrier):
    data = as_wav(SHORTS, 2_500_000) if name.endswith("wav") else SIGNAL.astype("c8").tobytes()
    Path(name).write_bytes(data)
    out, err = cli("analyze", name, "--frames", 16, "--json")
    record = json.loads(out)
    assert record["delay_s"] == pytest.approx(62.5 / rate, abs=5e-9) and "by its name" in err
    assert record["velocity_mps"] == pytest.approx(-record["doppler_hz"] * 299792458 / carrier)


RAW = {
    "cf32": SIGNAL.astype("c8"),
    "ci16": SHORTS,
    "cu8": np.round(pairs(SIGNAL) * 128 + 127.5).astype("u1"),
    "ci8": np.round(pairs(SIGNAL) * 128).astype("i1"),
    "sc16q11": SHORTS >> 4,
}


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        *(("a.sc16q11", "sc16q11"), ("a.complex", "cf32"), ("a.complex16s", "ci8")),
        *(("a.dat", "cf32"), ("a.bin", "ci16"), ("a.iq", "cu8")),
    ],
)
def test_the_ending_or_else_the_contents_give_the_format(name, layout):
    RAW[layout].tofile(name)
    assert samples_of(name) == pytest.approx(SIGNAL, abs=0.01)
    guessed = any(layout in note for note in tfpilot.open_recording(name).notes)
    assert guessed == (name[2:] in ("dat", "bin", "iq"))


def test_a_doubtful_format_is_named_and_not_used():
    RAW["ci8"].tofile("a.bin")
    assert "looks like ci8" in cli_error("analyze", "a.bin", status=2)


@pytest.mark.parametrize(("gain", "flags"), [(5, []), (25, ["clipped"])])
def test_12_bits_in_16_can_clip(gain, flags):
    np.clip(np.round(pairs(SIGNAL) * gain * 1000), -2048, 2047).astype("<i2").tofile("a.ci16")
    (record,) = cli_records("analyze", "a.ci16", "--frames", 16)
    assert record["flags"] == flags


def test_swapped_i_and_q_get_a_hint():
    pilot = tfpilot.Pilot("stacked-transposed")
    sent = iq.path(pilot.waveform, 16, 62.5, 300 / helpers.RATE)
    pairs(sent + iq.noise(np.random.default_rng(3), len(sent), 30))[:, ::-1].astype("f4").tofile(
        "a.cf32"
    )
    options = "analyze", "a.cf32", "--pilot", pilot.name, "--frames", 16
    assert "try --swap-iq" in cli(*options)[1]
    (record,) = cli_records(*options, "--swap-iq")
    assert record["delay_s"] == pytest.approx(25e-6, abs=100e-9)


def test_start_and_duration_keep_the_files_time():
    np.tile(iq.path(FRAME, 16, 62.5, 0), 4).astype("c8").tofile("a.cf32")
    records = cli_records(
        "analyze", "a.cf32", "--frames", 16, "--start", "3ms", "--duration", "8ms"
    )
    assert [r["delay_s"] for r in records] == pytest.approx([25e-6] * 2, abs=1e-9)
    assert 3e-3 < records[0]["time_s"] - 8 * 544 / 2.5e6 < 3.3e-3
    assert "past the end" in cli_error("analyze", "a.cf32", "--start", 1, status=2)


@pytest.mark.parametrize("kind", ["sigmf", "link", "external", "virtual"])
def test_no_file_makes_us_read_outside_its_folder(kind):
    Path("in").mkdir()
    SHORTS.tofile("secret.bin")
    write_hdf5("secret.h5", {"x": SHORTS})
    write_sigmf("in/a", SHORTS, "ci16_le", {"core:dataset": "../secret.bin"})
    with h5py.File("in/a.h5", "w") as file:
        outside = str(Path("secret.h5").resolve())
        if kind == "link":
            file["x"] = h5py.ExternalLink(outside, "x")
        elif kind == "external":
            raw = [(str(Path("secret.bin").resolve()), 0, SHORTS.nbytes)]
            file.create_dataset("x", SHORTS.shape, "<i2", external=raw)
        else:
            layout = h5py.VirtualLayout(SHORTS.shape, "<i2")
            layout[:] = h5py.VirtualSource(outside, "x", SHORTS.shape)
            file.create_virtual_dataset("x", layout)
    with pytest.raises(tfpilot.InputError, match=r"not beside it|no array"):
        samples_of("in/a" if kind == "sigmf" else "in/a.h5")


def test_what_would_unpack_to_too_much_is_refused_first():
    with zipfile.ZipFile("a.npz", "w") as archive, archive.open("x.npy", "w") as file:
        header = {"descr": "<c8", "fortran_order": True, "shape": (2**33, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", (2**28,), "c8", chunks=(2**28,), compression="gzip")
    savemat("a.mat", {"x": np.zeros((1000, 1), complex)})
    data = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(
        data.replace(struct.pack("<ii", 1000, 1), struct.pack("<ii", 2**30, 1))
    )
    for name in ("a.npz", "a.h5", "a.mat"):
        with warnings.catch_warnings(), pytest.raises(tfpilot.InputError, match="would unpack"):
            samples_of(name, channel=0)
