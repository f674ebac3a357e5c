# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as other programs write them. Each writer here follows its format's description."""

import json
import struct
import subprocess
import sys
import tarfile
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
import writers
from gnuradio import blocks, gr, tfpilot
from scipy.io import savemat, wavfile
from writers import as_wav, chunk, kiwi_wav, pairs, samples_of, write_sigmf

import helpers
from helpers import cli, cli_error, cli_records
from reference import iq

FRAME = tfpilot.Pilot().waveform
SIGNAL = 0.1 * iq.path(FRAME, 16, 62.5, 300 / helpers.RATE)
SIGNAL += iq.noise(np.random.default_rng(0), len(SIGNAL), 1e-4)
SHORTS = np.round(pairs(SIGNAL) * 32768).astype("<i2")
OTHER = SIGNAL[::-1]


def finds_the_path(name, *options):
    (record,) = cli_records("analyze", name, "--frames", 16, *options)
    assert record["delay_s"] == pytest.approx(25e-6, abs=5e-9) and not record["flags"]
    assert record["doppler_hz"] == pytest.approx(300, abs=2)


def holds_the_signal(name, **how):
    assert samples_of(name, **how) == pytest.approx(SIGNAL, abs=1e-4)


@pytest.mark.parametrize(
    "damage",
    [
        {"stated": 0},
        {"stated": SHORTS.nbytes // 2},
        {"stated": 0xFFFFFFFF},
        {"byte_rate": 1},
        {"rf64": True},
        {"before": chunk(b"LIST", b"odd"), "after": chunk(b"id3 ", bytes(100))},
    ],
    ids=["no length", "too short a length", "streamed", "byte rate", "RF64", "other chunks"],
)
@pytest.mark.filterwarnings("ignore:.*all are read")
def test_a_wav_gives_all_its_samples(damage):
    Path("a.wav").write_bytes(as_wav(SHORTS, 2_500_000, **damage))
    holds_the_signal("a.wav")


def test_a_wav_whose_length_wrapped_at_4_gib():
    with open("a.wav", "wb") as file:
        file.write(as_wav(SHORTS, 2_500_000))
        file.truncate(file.tell() + 2**32)  # sparse
    assert tfpilot.open_recording("a.wav").length == len(SIGNAL) + 2**30


def test_a_kiwisdr_wav_gives_its_samples_its_true_rate_its_time_and_its_gap():
    name = "20240107T000140Z_77500_x_iq.wav"  # 100 s after a GPS week began, by UTC
    Path(name).write_bytes(kiwi_wav(SHORTS, 12001.25, 118.5, lost={10: 1024}))
    recording = tfpilot.open_recording(name)
    holds_the_signal(name)
    assert recording.samp_rate == pytest.approx(12001.25, abs=1e-3)
    assert recording.start_time_s == pytest.approx(1704585600 + 100.5, abs=1e-6)
    assert recording.gaps == {5120: 6144} and recording.carrier_hz == 77500


@pytest.mark.parametrize("age_s", [252, 254, 255])
@pytest.mark.parametrize("since", [1, 9])
def test_a_kiwisdr_without_gps_gives_its_samples_but_no_time(age_s, since):
    data = kiwi_wav(SHORTS, 12001.25, 118.5, {12: 1024}, lambda number: age_s * (number >= since))
    Path("a.wav").write_bytes(data)
    with pytest.warns(tfpilot.TfpilotWarning, match="without a recent GPS solution"):
        recording = tfpilot.open_recording("a.wav")
        holds_the_signal("a.wav")
    assert recording.start_time is None and recording.gaps == {6144: 7168}


def test_a_kiwisdr_without_gps_gives_no_fix():
    rows = ["name,x,y,recording"]
    for name, place, age_s in (("a", "0,0", 1), ("b", "9000,0", 255), ("c", "0,9000", 1)):
        Path(f"{name}.wav").write_bytes(kiwi_wav(SHORTS, 12001.25, 5, age_s=lambda _, a=age_s: a))
        rows.append(f"{name},{place},{name}.wav")
    Path("stations.csv").write_text("\n".join(rows))
    out, err = cli("locate", "--stations", "stations.csv", "--frames", 16, status=1)
    assert not out and "b.wav was recorded without a recent GPS solution" in err


@pytest.mark.parametrize(
    "stored",
    [lambda v: v << 8, lambda v: v, lambda v: v & 0xFFFFFF],
    ids=["upper bytes", "lower bytes with the sign", "lower bytes"],
)
def test_a_wav_of_24_bits_in_4_bytes(stored):
    values = np.round(pairs(SIGNAL) * 2**23).astype("<i4")
    values = np.concatenate([np.zeros((200_000, 2), "<i4"), values])
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 2_500_000, 20_000_000, 8, 24))
    data = chunk(b"data", stored(values).tobytes())
    Path("a.wav").write_bytes(chunk(b"RIFF", b"WAVE" + layout + data))
    assert np.array_equal(pairs(samples_of("a.wav")), values / 2**23)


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


def write_hdf5(name, arrays, **options):
    with h5py.File(name, "w", **options) as file:
        for key, values in arrays.items():
            file.create_dataset(key, data=values, compression="gzip" if np.ndim(values) else None)


def write_mat73(name, arrays):
    """MATLAB transposes, and keeps a complex number as two fields."""
    fields = np.dtype([("real", "f8"), ("imag", "f8")])
    stored = {k: np.atleast_2d(v) for k, v in arrays.items()}
    stored = {k: v.copy().view(fields) if v.dtype.kind == "c" else v for k, v in stored.items()}
    write_hdf5(name, stored, userblock_size=512)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "a.npz": lambda name, arrays: np.savez(name, **arrays),
    "packed.npz": lambda name, arrays: np.savez_compressed(name, **arrays),
    "a.mat": lambda name, arrays: savemat(name, arrays, do_compression=True),
    "new.mat": write_mat73,
    "a.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_containers_of_arrays(name):
    WRITERS[name](name, {"rx": SIGNAL, "fs": 2.5e6})
    finds_the_path(name)
    assert tfpilot.open_recording(name).samp_rate == 2.5e6
    WRITERS[name](name, {"rx": np.stack([OTHER, SIGNAL, OTHER]), "tx": OTHER})
    assert "'rx', 'tx'; choose with --dataset" in cli_error("analyze", name, status=1)
    finds_the_path(name, "--dataset", "rx", "--channel", 1)


@pytest.mark.parametrize("packed", [False, True])
def test_matlab_doubles_keep_their_values_beside_an_object(packed):
    real, imag = SHORTS.T
    variables = writers.mat_object("when"), writers.mat_doubles("rx", real)
    Path("a.mat").write_bytes(writers.as_mat(*variables, packed=packed))
    assert np.array_equal(samples_of("a.mat"), real)
    fields = {"when": writers.mat_object(""), "iq": writers.mat_doubles("", real, imag)}
    fields |= {"i": writers.mat_doubles("", real), "fs": writers.mat_doubles("", [8000])}
    Path("a.mat").write_bytes(writers.as_mat(writers.mat_struct("s", **fields), packed=packed))
    assert np.array_equal(samples_of("a.mat", dataset="s.iq"), real + 1j * imag)
    assert np.array_equal(samples_of("a.mat", dataset="s/i"), real)
    assert tfpilot.open_recording("a.mat", dataset="s.iq").samp_rate == 8000


def test_matlab_integers_are_scaled_and_version_4_is_read():
    savemat("a.mat", {"rx": SHORTS})
    holds_the_signal("a.mat")
    savemat("a.mat", {"rx": SIGNAL}, format="4")
    holds_the_signal("a.mat")


def test_a_struct_gives_its_samples_unless_an_array_lies_beside_it():
    savemat("a.mat", {"capture": {"name": "roof", "data": {"iq": SIGNAL}, "fs": 2e6}})
    holds_the_signal("a.mat")
    assert tfpilot.open_recording("a.mat").samp_rate == 2e6
    savemat("a.mat", {"setup": {"taps": np.ones(5)}, "mask": np.ones(9, bool), "rx": SIGNAL})
    holds_the_signal("a.mat")
    runs = np.array([(OTHER, 1e6), (SIGNAL, 2e6)], [("iq", object), ("fs", object)])
    savemat("a.mat", {"runs": runs})
    holds_the_signal("a.mat", dataset="runs/2/iq")
    assert tfpilot.open_recording("a.mat", dataset="runs/2/iq").samp_rate == 2e6


@pytest.mark.parametrize("name", WRITERS)
def test_logical_chips_are_a_reference(name):
    chips = np.random.default_rng(0).integers(0, 2, 63)
    WRITERS[name](name, {"code": chips.astype("u1" if name == "new.mat" else bool)})
    if name == "new.mat":
        with h5py.File(name, "r+") as file:
            file["code"].attrs["MATLAB_class"] = np.bytes_("logical")
            file["when"] = np.ones((1, 6), "u4")
            file["when"].attrs["MATLAB_class"] = np.bytes_("datetime")
    np.save("signs.npy", 1.0 - 2 * chips)
    read, signs = (tfpilot.load_pilot(n, 4e6, reference_rate=1e6) for n in (name, "signs.npy"))
    assert read.waveform == pytest.approx(signs.waveform)
    assert np.array_equal(samples_of(name), chips)


def test_hdf5_gives_the_rate_of_the_nearest_group_above():
    write_hdf5("a.h5", {f"{group}/rx/iq": SIGNAL for group in "abcd"})
    with h5py.File("a.h5", "r+") as file:
        file.attrs.update({"sample_rate": 1e6, "note": "roof", "fc": 915e6})
        file["a"].attrs["sample_rate"] = 2e6
        file["b"].attrs["Sample Rate (Hz)"] = "3e6"
        file["c/rx/iq"].attrs["fs"] = 4e6
    opened = [tfpilot.open_recording("a.h5", dataset=f"{group}/rx/iq") for group in "abcd"]
    assert [each.samp_rate for each in opened] == [2e6, 3e6, 4e6, 1e6]
    assert {each.carrier_hz for each in opened} == {915e6}


def test_the_rate_of_other_samples_is_not_taken_in_silence():
    write_hdf5("a.h5", {"a/iq": SIGNAL, "b/iq": SIGNAL, "b/fs": 2e6})
    with pytest.warns(tfpilot.TfpilotWarning, match="stored with other samples"):
        assert tfpilot.open_recording("a.h5", dataset="a/iq").samp_rate == 2e6
    write_hdf5("a.h5", {"a/iq": SIGNAL, "b/fs": 2e6, "c/fs": 3e6})
    with pytest.warns(tfpilot.TfpilotWarning, match="neither is used"):
        assert tfpilot.open_recording("a.h5").samp_rate is None


def test_every_one_of_many_arrays_is_listed_and_can_be_read():
    arrays = {f"capture_{number:05}": np.full(2, number, "c8") for number in range(10_100)}
    np.savez("a.npz", **arrays)
    assert samples_of("a.npz", dataset="capture_10099").tolist() == [10099] * 2
    write_hdf5("a.h5", dict(list(arrays.items())[:200]))
    line = cli_error("analyze", "a.h5", status=1)
    assert all(name in line for name in list(arrays)[:200])


@pytest.mark.parametrize("shared", [False, True])
def test_hdf5_that_is_still_being_written_is_not_called_damaged(shared):
    script = f"""
import h5py
file = h5py.File("a.h5", "w", libver="latest" if {shared} else None)
file["iq"] = [1j] * 100
if {shared}:
    file.swmr_mode = True
print(flush=True)
input()
"""
    with helpers.started("-c", script, program=sys.executable, stdin=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert "a.h5 is still being written" in cli_error("analyze", "a.h5", status=1)


@pytest.mark.parametrize(
    "values", [pairs(SIGNAL), pairs(SIGNAL).T, SHORTS, np.asfortranarray(SHORTS), SIGNAL[None]]
)
def test_npy_of_two_dimensions(values):
    np.save("a.npy", values)
    holds_the_signal("a.npy")


def test_several_channels_are_said_and_can_be_chosen():
    np.save("a.npy", np.stack([OTHER, SIGNAL], axis=1))
    with pytest.warns(tfpilot.TfpilotWarning, match="2 channels"):
        tfpilot.open_recording("a.npy")
    holds_the_signal("a.npy", channel=1)
    assert "channel" in cli_error("analyze", "a.npy", "--channel", 2, status=2)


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


def test_sigmf_that_describes_another_file_opens_by_that_files_name():
    write_sigmf("about", SHORTS, "ci16_le", {"core:dataset": "a.cf32"})
    Path("about.sigmf-data").rename("a.cf32")
    holds_the_signal("a.cf32")


def test_sigmf_indices_count_from_its_offset():
    captures = [
        {
            "core:sample_start": 9000,
            "core:global_index": 50,
            "core:datetime": "2024-01-07T00:00:01.123456789Z",
        },
        {"core:sample_start": 9500, "core:global_index": 650},
    ]
    write_sigmf("a", SHORTS, "ci16_le", {"core:offset": 9000}, captures)
    recording = tfpilot.open_recording("a")
    assert recording.gaps == {500: 600}
    assert recording.start_time_s == pytest.approx(1704585601.123457, abs=1e-6)


def test_a_sigmf_collection():
    for name, values in (("left", SHORTS[::-1]), ("right", SHORTS)):
        write_sigmf(name, values, "ci16_le")
    streams = [{"name": name, "hash": ""} for name in ("left", "right")]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    holds_the_signal("a.sigmf-collection", channel=1)
    holds_the_signal("a.sigmf-collection", dataset="right")


def test_the_channels_of_an_archive_follow_its_collection():
    for name, values in (("left", SHORTS), ("right", SHORTS[::-1])):
        Path(name).mkdir()
        write_sigmf(f"{name}/{name}", values, "ci16_le")
    streams = [{"name": "right", "hash": ""}, ["lost", ""], {"name": "left", "hash": ""}]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    with tarfile.open("a.sigmf", "w") as archive:
        for name in ("left", "right", "a.sigmf-collection"):
            archive.add(name)
    assert samples_of("a.sigmf", channel=0) == pytest.approx(OTHER, abs=1e-4)
    holds_the_signal("a.sigmf", channel=2)
    with pytest.raises(tfpilot.InputError, match="lacks the recording 'lost'"):
        samples_of("a.sigmf", channel=1)


def test_sigmf_with_a_whole_number_as_a_float():
    live = cli_records("simulate", "--frames", 16, "--estimates", 1, "--record", "a")
    meta = Path("a.sigmf-meta")
    meta.write_text(meta.read_text().replace('"frames": 16', '"frames": 16.0'))
    assert "16.0" in meta.read_text()
    assert cli_records("analyze", "a")[0]["delay_s"] == live[0]["delay_s"]


@pytest.mark.parametrize("optional", [True, False])
def test_only_a_needed_sigmf_extension_is_refused(optional):
    extension = {"name": "scrambled", "version": "1.0.0", "optional": optional}
    write_sigmf("a", SHORTS, "ci16_le", {"core:extensions": [extension]})
    if optional:
        holds_the_signal("a")
    else:
        assert "extension 'scrambled'" in cli_error("analyze", "a", status=1)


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
