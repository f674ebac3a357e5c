# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as people bring them."""

import base64
import io
import json
import pickle
import tarfile
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, tfpilot
from scipy.io import wavfile

import helpers
from helpers import RATE, cli, cli_error, cli_records
from reference import iq

SIGNAL = iq.path(tfpilot.Pilot().waveform, 48, 50.5, 700 / RATE, 0.2) + iq.noise(
    np.random.default_rng(0), 48 * 544, 0.004
)
SIGNAL = SIGNAL.astype("<c8")
PARTS = SIGNAL.view("<f4")
ENCODED = {
    "cf32_le": PARTS,
    "cf64_be": PARTS.astype(">f8"),
    "ci32_le": np.round(PARTS * 2.0**31).astype("<i4"),
    "ci16_le": np.round(PARTS * 32768).astype("<i2"),
    "ci16_be": np.round(PARTS * 32768).astype(">i2"),
    "cu16_le": np.round(PARTS * 32768 + 32767.5).astype("<u2"),
    "ci8": np.round(PARTS * 128).astype("i1"),
    "cu8": np.round(PARTS * 128 + 127.5).astype("u1"),
}


def samples(path, *sample_format):
    return np.concatenate(list(tfpilot.open_recording(path, *sample_format).chunks()))


def assert_is_the_signal(path, *sample_format):
    np.testing.assert_allclose(samples(path, *sample_format), SIGNAL, atol=0.006)


def write_sigmf(
    stem="r", datatype="cf32_le", captures=({"core:sample_start": 0},), data=None, **fields
):
    described = {"core:datatype": datatype, "core:sample_rate": RATE, "core:version": "1.0.0"}
    described |= {key.replace("_", ":", 1): value for key, value in fields.items()}
    Path(f"{stem}.sigmf-meta").write_text(
        json.dumps({"global": described, "captures": captures, "annotations": []})
    )
    Path(f"{stem}.sigmf-data").write_bytes(ENCODED[datatype].tobytes() if data is None else data)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "datatype"),
    [
        *((f"a.{ending}", "cf32_le") for ending in ("cf32", "fc32", "cfile", "c64", "CF32")),
        *((f"a.{ending}", "ci16_le") for ending in ("cs16", "sc16", "Cs16")),
        ("a.cs8", "ci8"),
        ("with space é.CU8", "cu8"),
    ],
)
def test_the_ending_gives_the_format(name, datatype):
    ENCODED[datatype].tofile(name)
    assert_is_the_signal(name)


@pytest.mark.parametrize(
    "array",
    [SIGNAL, SIGNAL.astype(">c16")[None], PARTS.reshape(-1, 2), PARTS.reshape(-1, 2).T.copy()],
)
def test_npy(array):
    np.save("a.npy", array)
    assert_is_the_signal("a.npy")


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "cu8"])
def test_wav_with_its_rate(datatype):
    wavfile.write("a.WAV", 2_500_000, ENCODED[datatype].reshape(-1, 2))
    assert_is_the_signal("a.WAV")
    assert tfpilot.open_recording("a.WAV").samp_rate == RATE


def test_wav_of_24_bits_and_cut_off():
    with wave.open("a.wav", "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(ENCODED["ci32_le"].view("u1").reshape(-1, 4)[:, 1:].tobytes() + bytes(6))
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:-2])
    with pytest.warns(tfpilot.TfpilotWarning, match="cut-off"):
        assert_is_the_signal("a.wav")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("datatype", ENCODED)
def test_sigmf_of_any_complex_type_by_either_file_or_the_bare_name(datatype):
    write_sigmf("r.v2", datatype)
    for name in ("r.v2", "r.v2.sigmf-meta", "r.v2.sigmf-data"):
        assert_is_the_signal(name)


def test_sigmf_in_capitals_with_a_byte_order_mark():
    write_sigmf()
    Path("R.SIGMF-META").write_text(Path("r.sigmf-meta").read_text(), "utf-16")
    Path("r.sigmf-data").rename("R.SIGMF-DATA")
    Path("r.sigmf-meta").unlink()
    for name in ("R", "R.SIGMF-META", "R.SIGMF-DATA"):
        assert_is_the_signal(name)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.zip"])
def test_sigmf_archives_are_read_in_place(name):
    write_sigmf(datatype="ci16_le")
    zipped = name.endswith("zip")
    with (
        zipfile.ZipFile(name, "w")
        if zipped
        else tarfile.open(name, "w:gz" if name.endswith("gz") else "w") as archive
    ):
        for path in (Path("r.sigmf-meta"), Path("r.sigmf-data")):
            (archive.write if zipped else archive.add)(path, f"r/{path}")
            path.unlink()
    assert_is_the_signal(name)
    assert [path.name for path in Path().iterdir()] == [name]


def test_sigmf_with_headers_between_captures_and_with_two_channels():
    captures = [{"core:sample_start": at, "core:header_bytes": 5} for at in (0, 1000)]
    write_sigmf(
        captures=captures,
        data=b"head " + SIGNAL[:1000].tobytes() + b"head " + SIGNAL[1000:].tobytes() + b"end",
        core_trailing_bytes=3,
    )
    assert_is_the_signal("r")
    write_sigmf(data=np.column_stack([SIGNAL, 0 * SIGNAL]).tobytes(), core_num_channels=2)
    with pytest.warns(tfpilot.TfpilotWarning, match="only the first"):
        assert_is_the_signal("r")


@pytest.mark.parametrize(
    ("second", "lost", "flags"),
    [
        ({}, 0, [[], [], []]),
        ({"core:global_index": 10_100}, 100, [[], ["gap"], []]),
        ({"core:frequency": 2e9}, 0, [[], ["gap", "zero_lost"], ["zero_lost"]]),
        (
            {"core:datetime": "2025-01-01T00:05:00.000000000Z"},
            0,
            [[], ["gap", "zero_lost"], ["zero_lost"]],
        ),
    ],
)
def test_several_captures(second, lost, flags):
    first = {"core:sample_start": 0, "core:frequency": 1e9, "core:datetime": "2025-01-01T00:00:00Z"}
    write_sigmf(
        captures=[first, {"core:sample_start": 10_000, **second}],
        data=np.delete(SIGNAL, range(10_000, 10_000 + lost)).tobytes(),
    )
    records = cli_records("analyze", "r", "--frames", 16)
    assert [record["flags"] for record in records] == flags
    assert [record["delay_s"] * RATE for record in records] == pytest.approx([50.5] * 3, abs=0.02)
    assert records[0]["velocity_mps"] == pytest.approx(-209.9, abs=0.5)


def test_a_short_recording_is_named_also_when_it_has_a_gap():
    gap = {"core:sample_start": 100, "core:global_index": 150}
    write_sigmf(captures=[{"core:sample_start": 0}, gap])
    assert "too short" in cli_error("analyze", "r", status=1)


def test_a_version_1_recording_opens_whole():
    """Written out by hand, so that a change to the writer cannot change what this expects."""
    waveform = base64.b64encode(tfpilot.Pilot().waveform.tobytes()).decode()
    captures = [
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 20_000, "core:global_index": 20_000, "tfpilot:gap": "unknown"},
    ]
    ours = {
        "tfpilot_format_version": 1,
        "tfpilot_pilot": {"name": "separable", "waveform": waveform},
    }
    write_sigmf(
        captures=captures,
        **ours,
        tfpilot_receiver="bench",
        tfpilot_settings={"frames": 16, "max_doppler_hz": 2000},
    )
    metadata = json.loads(Path("r.sigmf-meta").read_text())
    metadata["annotations"] = [{"core:sample_start": 9000, "tfpilot:zero_cable_delay_s": 1e-6}]
    Path("r.sigmf-meta").write_text(json.dumps(metadata))
    records = cli_records("analyze", "r")
    assert [record["delay_s"] for record in records] == pytest.approx(
        [20.2e-6, 1e-6, 1e-6], abs=1e-8
    )
    assert [record["flags"] for record in records] == [[], [], ["gap", "zero_lost"]]


def test_standard_input_and_a_cut_off_sample():
    Path("in").write_bytes(ENCODED["ci16_le"].tobytes() + b"\1")
    with open("in") as source:
        out, err = cli("analyze", "-", "--format", "ci16", "--frames", 48, "--json", stdin=source)
    assert (
        json.loads(out)["delay_s"] * RATE == pytest.approx(50.5, abs=0.02)
        and "cut-off sample" in err
    )


@pytest.mark.parametrize(
    ("actual", "stated"),
    [
        ("ci16_le", "cf32"),
        ("cu8", "cf32"),
        ("cf32_le", "ci16"),
        ("cf32_le", "cu8"),
        ("cu8", "ci8"),
        ("ci8", "cu8"),
        ("ci16_le", "ci8"),
    ],
)
def test_data_in_another_format_gets_a_warning(actual, stated):
    ENCODED[actual].tofile("a.bin")
    with pytest.warns(tfpilot.TfpilotWarning, match=f"does not look like {stated}"):
        samples("a.bin", stated)


def test_all_zeros_is_said_and_is_not_detected():
    (0 * SIGNAL).tofile("a.cf32")
    out, err = cli("analyze", "a.cf32", "--frames", 48)
    assert "only zeros" in err and "not detected" in out
    assert "all zeros" in cli_error(
        "analyze", "a.cf32", "--reference", "a.cf32", "--samp-rate", 1e6, status=1
    )


class Trap:
    def __reduce__(self):
        return Path("loaded").touch, ()


def pickled_npy():
    data = io.BytesIO()
    np.save(data, np.array([Trap()], object))
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "contents", "status", "cause"),
    [
        ("a.cf32", b"", 1, "a.cf32 is empty"),
        ("a.cf32", SIGNAL[:100].tobytes(), 1, "shorter than one frame"),
        ("a.cf32", SIGNAL.tobytes(), 1, "try --frames 48"),
        ("a.cf32", None, 1, "No such file"),
        ("a.bin", bytes(range(256)) * 9, 2, "give --format"),
        ("a.npy", pickled_npy(), 1, "not a whole .npy file of numbers"),
        ("a.npy", pickle.dumps(Trap()), 1, "not a whole .npy file of numbers"),
        ("a.wav", b"RIFF....", 1, "not a WAV file"),
        ("a.sigmf", b"no archive", 1, "not SigMF"),
        ("a.sigmf-meta", b"{", 1, "not SigMF"),
        ("a.sigmf-meta", b'{"global": {}}', 1, "not beside it"),
        ("a.sigmf-data", SIGNAL.tobytes(), 1, "no .sigmf-meta"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_one_clear_line(name, contents, status, cause):
    if contents is not None:
        Path(name).write_bytes(contents)
    assert cause in cli_error("analyze", name, status=status)
    assert not Path("loaded").exists()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"core_datatype": "cf31_le"}, "not a sample format"),
        ({"core_sample_rate": -1}, "core:sample_rate is -1"),
        ({"core_num_channels": 10**12}, "num_channels"),
        ({"tfpilot_format_version": 2}, "install a newer one"),
        (
            {"tfpilot_format_version": 1, "tfpilot_settings": {"frames": 200_000}},
            "samples is too long",
        ),
        ({"tfpilot_format_version": 1, "tfpilot_settings": {"frames": "many"}}, "frames is 'many'"),
        (
            {
                "tfpilot_format_version": 1,
                "tfpilot_receiver": "bench",
                "tfpilot_settings": {"follow_doppler_hz": "x"},
            },
            "follow_doppler_hz",
        ),
    ],
)
def test_metadata_beyond_the_limits_is_refused(fields, cause):
    write_sigmf(**fields)
    assert cause in cli_error("analyze", "r", status=1)


def test_recorder_and_player_blocks_carry_a_stream_and_number_their_files(pilot):
    for expected in ("c.sigmf-data", "c-2.sigmf-data"):
        top, sink = gr.top_block(), tfpilot.recorder("c", pilot, if_exists="number")
        top.connect(tfpilot.pilot_source(pilot, 32), sink)
        helpers.run(top)
        assert sink.path.name == expected
    top, estimator = (
        gr.top_block(),
        tfpilot.estimator(tfpilot.open_recording("c-2").pilot, frames=16),
    )
    top.connect(tfpilot.player("c-2", repeat=True), estimator)
    records = helpers.collect(top, estimator)
    with helpers.running(top):
        helpers.until(lambda: len(records) > 3)
    assert ["gap" in record["flags"] for record in records[:3]] == [False, False, True]
