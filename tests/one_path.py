# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal of one path that the tests of file formats store, and their checks of it."""

import h5py
import numpy as np
import pytest
from gnuradio import tfpilot
from writers import pairs, samples_of

import helpers
from helpers import cli_records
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


def write_hdf5(name, arrays, **options):
    with h5py.File(name, "w", **options) as file:
        for key, values in arrays.items():
            file.create_dataset(key, data=values, compression="gzip" if np.ndim(values) else None)
