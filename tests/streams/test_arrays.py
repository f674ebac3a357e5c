# SPDX-License-Identifier: GPL-3.0-or-later
"""What the functions on arrays take as a stream, and what they refuse."""

import numpy as np
import pytest
from gnuradio import tfpilot

import routes
from helpers import RATE
from reference import iq

PILOT, FRAMES = tfpilot.Pilot("stacked-transposed"), 32
SIGNAL = iq.path(PILOT.waveform, 4 * FRAMES, 50.25, 0)
SIGNAL = (SIGNAL + iq.noise(np.random.default_rng(0), len(SIGNAL), 1e-3)).astype(np.complex64)
FUNCTIONS = {
    "estimate": lambda x: tfpilot.estimate(x, PILOT, frames=FRAMES),
    "cross_ambiguity": lambda x: tfpilot.cross_ambiguity(x, PILOT, frames=FRAMES).power.tolist(),
    "estimate_burst": lambda x: tfpilot.estimate_burst(x, PILOT)[0],
    "estimate_bursts": lambda x: list(tfpilot.estimate_bursts(x, PILOT)),
    "estimate_stations": lambda x: list(
        tfpilot.estimate_stations(x, tfpilot.PilotFamily(1), frames=FRAMES)
    ),
    "sound": lambda x: [each.estimate for each in tfpilot.sound(x, PILOT, frames=FRAMES)],
    "sound_bursts": lambda x: next(tfpilot.sound_bursts(x, PILOT)).estimate,
    "calibrate": lambda x: tfpilot.calibrate(x, PILOT, frames=FRAMES).response.tolist(),
    "propagate": lambda x: tfpilot.propagate(x, delay_s=1e-6).tolist(),
}
every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@every_function
def test_a_recording_chunks_and_a_column_are_the_array(function):
    expected = function(SIGNAL)
    assert expected
    assert function(routes.write_sigmf("a", SIGNAL, [])) == expected
    assert function(np.array_split(SIGNAL, 7)) == expected
    assert function(SIGNAL[:, None]) == expected
    assert function(np.column_stack([SIGNAL.real, SIGNAL.imag])) == expected


@every_function
@pytest.mark.parametrize("shape", [(2, -1), (-1, 2), (-1, 544)])
def test_a_complex_matrix_is_refused(function, shape):
    with pytest.raises(ValueError, match="one stream has one axis"):
        function(SIGNAL.reshape(shape))


@every_function
@pytest.mark.parametrize(("scale", "size"), [(1e60, "large"), (1e-42, "small")])
def test_a_scale_beyond_single_precision_is_refused(function, scale, size):
    with pytest.raises(ValueError, match=f"too {size} for single precision"):
        function(scale * SIGNAL.astype(complex))


def test_in_a_file_such_a_scale_is_named():
    np.save("a.npy", 1e60 * SIGNAL.astype(complex))
    with pytest.warns(tfpilot.TfpilotWarning, match="too large for single precision"):
        assert not list(tfpilot.estimate_bursts(tfpilot.open_recording("a.npy"), PILOT))


def test_lists_of_numbers_and_of_i_and_q_are_samples():
    expected = FUNCTIONS["estimate"](SIGNAL)
    pairs = np.column_stack([SIGNAL.real, SIGNAL.imag]).tolist()
    for samples in SIGNAL.tolist(), pairs, [SIGNAL.real, SIGNAL.imag]:
        assert FUNCTIONS["estimate"](samples) == expected


def test_a_files_name_is_not_samples():
    with pytest.raises(TypeError, match="open_recording"):
        tfpilot.estimate("a.cf32", PILOT)


def test_a_calibration_leaves_out_the_interval_that_a_gap_breaks():
    stream = [SIGNAL[:20_000], tfpilot.Gap(333), SIGNAL[20_333:]]
    broken, whole = (tfpilot.calibrate(x, PILOT, frames=FRAMES) for x in (stream, SIGNAL))
    assert broken.snr_db == pytest.approx(whole.snr_db + 10 * np.log10(3 / 4), abs=0.2)
    np.testing.assert_allclose(broken.response, whole.response, atol=0.01)


def test_timestamps_among_chunks_show_a_gap():
    later = tfpilot.Timestamp(5, 20_333 / RATE)
    timed = [tfpilot.Timestamp(5), SIGNAL[:20_000], later, SIGNAL[20_333:]]
    stated = [SIGNAL[:20_000], tfpilot.Gap(333), SIGNAL[20_333:]]
    records = FUNCTIONS["estimate"](timed)
    assert records == FUNCTIONS["estimate"](stated)
    assert [record["flags"] for record in records] == [[], ["gap"], [], []]


def test_a_zero_is_applied_where_one_is_required_and_named_elsewhere():
    stream = [tfpilot.Zero(1e-6), SIGNAL]
    last = tfpilot.estimate(stream, PILOT, frames=FRAMES, requires_zero=True)[-1]
    assert last["delay_s"] == pytest.approx(1e-6, abs=1e-9)
    with pytest.warns(tfpilot.TfpilotWarning, match="requires_zero"):
        assert FUNCTIONS["estimate"](stream) == FUNCTIONS["estimate"](SIGNAL)


@pytest.mark.parametrize(
    "make", [lambda: tfpilot.Gap(-5), lambda: tfpilot.Gap(np.nan), lambda: tfpilot.Tuning(0)]
)
def test_an_impossible_event_is_refused(make):
    with pytest.raises(ValueError, match="it must be"):
        make()


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: tfpilot.estimate([SIGNAL, 100, SIGNAL], PILOT), "give a Gap"),
        (lambda: tfpilot.estimate(PILOT, SIGNAL), "make one with Pilot"),
        (lambda: tfpilot.estimator("separable"), "make one with Pilot"),
        (lambda: tfpilot.recorder("a", RATE), "make one with Pilot"),
        (lambda: tfpilot.estimate(SIGNAL, PILOT, samp_rate=RATE), "rate is the pilot's"),
        (lambda: tfpilot.analyze(SIGNAL), r"estimate\(\) takes samples"),
        (lambda: tfpilot.analyze(routes.write_sigmf("a", SIGNAL, []), bursts=True), "give mode="),
    ],
)
def test_a_newcomers_mistake_is_told_the_way_out(call, advice):
    with pytest.raises(TypeError, match=advice):
        call()


def test_a_timestamp_may_be_one_number():
    assert tfpilot.Timestamp(1_700_000_000.25) == tfpilot.Timestamp(1_700_000_000, 0.25)
