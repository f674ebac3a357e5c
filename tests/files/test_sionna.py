# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna's arrays, made here by the equation that its manual gives for Paths.cir()."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.io import savemat

from helpers import RATE, cli_error, cli_records

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
CARRIER_HZ = 2.14e9
TAU = np.array([[[2.0001e-6, 5.0003e-6, -1]], [[3.0002e-6, -1, 7.0004e-6]]])
DOPPLER = np.array([[[310.0, -120, 0]], [[-45, 0, 260]]])
A = np.where(TAU < 0, 0, [1, 0.4j, -0.3])[:, None, :, None]


def cir(steps=1, rate_hz=1000):
    tau, doppler = TAU[:, None, :, None, :, None], DOPPLER[:, None, :, None, :, None]
    turns = doppler * np.arange(steps) / rate_hz - CARRIER_HZ * tau
    return A[..., None] * np.exp(2j * np.pi * turns)


def parts(a):
    return np.stack([a.real, a.imag])


FORMS = {
    "cir": {"a": cir(), "doppler": DOPPLER},
    "Paths.a": {"a": A, "doppler": DOPPLER, "frequency": CARRIER_HZ},
    "its two parts": {"a": parts(A), "doppler": DOPPLER, "frequency": CARRIER_HZ},
    "steps": {"a": cir(14).astype(np.complex64), "sampling_frequency": 1000},
    "parts of steps": {"a": parts(cir(14)), "sampling_frequency": 1000},
    "slow steps": {"a": cir(14, 100), "sampling_frequency": 100, "doppler": DOPPLER},
    "0.x": {"a": cir(14)[None], "tau": TAU[None], "sampling_frequency": 1000},
    "each antenna": {
        "a": cir(),
        "tau": TAU[:, None, :, None],
        "doppler": DOPPLER[:, None, :, None],
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_paths(form):
    np.savez("a.npz", **{"tau": TAU, **FORMS[form]})
    paths = tfpilot.load_paths("a.npz")
    assert paths.gain == pytest.approx(cir().ravel(), abs=1e-6)
    assert paths.doppler_hz == pytest.approx(DOPPLER.ravel(), abs=1e-3)
    assert paths.delay_s.tolist() == np.maximum(TAU, 0).ravel().tolist()


def test_without_a_frequency_the_channels_carrier_turns_the_gains():
    np.savez("a.npz", a=A, tau=TAU)
    np.savez("b.npz", a=cir(), tau=TAU)
    with pytest.warns(UserWarning, match="lacks the carrier's phase"):
        passband = tfpilot.load_paths("a.npz")
    sent = np.tile(tfpilot.Pilot().waveform, 4)
    got, expected = (
        tfpilot.propagate(sent, RATE, paths=paths, carrier_hz=CARRIER_HZ, snr_db=np.inf)
        for paths in (passband, tfpilot.load_paths("b.npz"))
    )
    assert got == pytest.approx(expected, abs=1e-5)


def test_matlab_may_have_dropped_the_time_axis():
    savemat("a.mat", {"a": cir()[None, ..., 0], "tau": TAU[None]})
    with pytest.warns(UserWarning, match="taken to come from cir"):
        assert tfpilot.load_paths("a.mat").gain == pytest.approx(cir().ravel())


def test_time_steps_give_the_true_doppler():
    np.savez("a.npz", a=cir(14)[:1], tau=TAU[:1], sampling_frequency=1000)
    (record,) = cli_records("simulate", "--paths", "a.npz", "--frames", 64, "--estimates", 1)
    assert record["true_doppler_hz"] == pytest.approx(310)
    assert record["doppler_hz"] == pytest.approx(310, abs=2)


def test_gains_that_fade_stay_taps_and_other_arrays_are_named():
    a = cir(14)[:1] * np.linspace(1, 2, 14)
    np.savez("a.npz", a=a, tau=TAU[:1], sampling_frequency=1000, theta_t=TAU[:1])
    with pytest.warns(UserWarning, match="'theta_t' is not used"):
        paths = tfpilot.load_paths("a.npz")
    assert paths.kind == "taps" and paths.gain == pytest.approx(a[0, 0, 0, 0, :2].T.ravel())


def test_normalized_delays_give_a_message_and_no_fix():
    tau = np.broadcast_to([0, 1e-6], (1, 3, 2))
    np.savez("a.npz", a=np.ones((1, 1, 3, 1, 2, 1), complex), tau=tau)
    with pytest.warns(UserWarning, match="every link's first delay is 0"):
        tfpilot.load_paths("a.npz", "0")
    Path("s.csv").write_text("x,y\n0,0\n500,0\n0,500\n")
    error = cli_error("locate", "--stations", "s.csv", "--paths", "a.npz", status=1)
    assert "gives no position" in error
