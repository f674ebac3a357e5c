# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files as other programs write them."""

import struct
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from writers import as_wav, chunk, kiwi_wav, pairs, samples_of

from helpers import cli
from one_path import SHORTS, SIGNAL, holds_the_signal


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
