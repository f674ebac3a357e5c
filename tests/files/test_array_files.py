# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in the files of NumPy, MATLAB and HDF5."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import writers
from gnuradio import tfpilot
from scipy.io import savemat
from writers import pairs, samples_of

import helpers
from helpers import cli_error
from one_path import OTHER, SHORTS, SIGNAL, finds_the_path, holds_the_signal, write_hdf5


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
