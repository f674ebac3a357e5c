# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gnuradio import tfpilot
from gnuradio.tfpilot import theory
from hypothesis import given
from hypothesis import strategies as st

import helpers
from reference import iq

ALPHAS = st.sampled_from([5e-6, 1 / 17, 0.3, -0.41])
PRIMES = st.sampled_from([5, 7, 17, 23, 139])


@st.composite
def matrices(draw):
    shape = draw(st.tuples(st.integers(1, 5), st.integers(1, 5)))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def appendix_sum(h, x, alpha, row, k):
    """Equation (20) term by term, without the term (m'', n'') = (l, k)."""
    total = 0
    for (m2, n2), (p, q) in itertools.product(np.ndindex(h.shape), np.ndindex(x.shape)):
        m1, n1 = m2 + p, n2 + q
        if (m2, n2) != (row, k) and 0 <= m1 - row < len(x) and 0 <= n1 - k < x.shape[1]:
            twist = np.exp(2j * np.pi * alpha * (row * k - m2 * n2 + m1 * (n2 - k)))
            total += h[m2, n2] * twist * x[p, q] * np.conj(x[m1 - row, n1 - k])
    return total


@given(matrices(), matrices(), ALPHAS)
def test_twisted_convolution_is_the_papers_sum(x, y, alpha):
    z = np.zeros(np.add(x.shape, y.shape) - 1, complex)
    for (row, k), (p, q) in itertools.product(np.ndindex(x.shape), np.ndindex(y.shape)):
        z[row + p, k + q] += x[row, k] * y[p, q] * np.exp(2j * np.pi * alpha * p * k)
    np.testing.assert_allclose(theory.twisted_convolution(x, y, alpha), z, atol=1e-10)


@given(matrices(), matrices(), matrices(), ALPHAS)
def test_twisted_convolution_is_associative(a, b, c, alpha):
    def star(x, y):
        return theory.twisted_convolution(x, y, alpha)

    np.testing.assert_allclose(star(star(a, b), c), star(a, star(b, c)), atol=1e-9)


@given(st.floats(0.01, 0.99))
def test_a_delay_and_a_doppler_shift_commute_only_up_to_the_twist(alpha):
    delay, doppler = [[0, 1]], [[0], [1]]
    one_way = theory.twisted_convolution(delay, doppler, alpha)[1, 1]
    assert one_way / theory.twisted_convolution(doppler, delay, alpha)[1, 1] == pytest.approx(
        np.exp(2j * np.pi * alpha)
    )


@given(matrices(), matrices())
def test_the_printed_twist_is_plain_convolution(h, x):
    np.testing.assert_allclose(
        theory.twisted_convolution(h, x, 1), scipy.signal.convolve2d(h, x), atol=1e-10
    )


@pytest.mark.parametrize("name", ["separable", "stacked"])
@given(h=matrices(), alpha=ALPHAS)
def test_filter_output_is_the_channel_plus_the_appendixs_interference(name, h, alpha):
    x = tfpilot.Pilot(name, subcarriers=5, symbols=7).matrix
    sums = np.reshape([appendix_sum(h, x, alpha, *cell) for cell in np.ndindex(h.shape)], h.shape)
    q = theory.filter_output(theory.received_signal(h, x, alpha), x, alpha)
    np.testing.assert_allclose(q, h + sums, atol=1e-10)
    np.testing.assert_allclose(theory.interference(h, x, alpha), sums, atol=1e-10)


def test_the_papers_pilots_are_the_named_ones():
    for name, x in {
        "separable": theory.separable_pilot(),
        "stacked": theory.stacked_pilot(1 + np.arange(23) % 16),
        "stacked-transposed": theory.stacked_pilot(range(1, 18), 23).T,
        "zc": theory.stacked_pilot([1], 391),
    }.items():
        np.testing.assert_allclose(x, tfpilot.Pilot(name).matrix, atol=1e-12)
    other = tfpilot.Pilot(subcarriers=11, symbols=13, roots=(3, 5))
    np.testing.assert_allclose(theory.separable_pilot(11, 13, (3, 5)), other.matrix, atol=1e-12)


def test_the_noise_has_the_variance_that_the_snr_of_a_symbol_gives():
    w = theory.received_signal(np.zeros((301, 101)), theory.separable_pilot(), 0, snr_db=5)
    assert np.mean(np.abs(w) ** 2) == pytest.approx(10**-0.5 / 391, rel=0.02)
    assert abs(np.mean(w**2)) < 0.02 * np.mean(np.abs(w) ** 2)


@given(matrices(), ALPHAS)
def test_autocorrelations(x, alpha):
    np.testing.assert_allclose(
        theory.linear_autocorrelation(x), scipy.signal.correlate2d(x, x), atol=1e-10
    )
    twisted = theory.twisted_autocorrelation(x, alpha)
    middle = len(x) - 1, x.shape[1] - 1
    path = np.zeros(twisted.shape)
    path[middle] = 1
    np.testing.assert_allclose(
        np.abs(twisted - path * np.sum(np.abs(x) ** 2)),
        np.abs([appendix_sum(path, x, alpha, *at) for at in np.ndindex(path.shape)]).reshape(
            path.shape
        ),
        atol=1e-10,
    )


@given(PRIMES, st.data())
def test_zadoff_chu_correlation_properties(length, data):
    first, second = data.draw(
        st.lists(st.integers(1, length - 1), min_size=2, max_size=2, unique=True)
    )
    x, y = tfpilot.zadoff_chu(length, first), tfpilot.zadoff_chu(length, second)
    np.testing.assert_allclose(theory.periodic_correlation(x, x), np.eye(length)[0], atol=1e-12)
    np.testing.assert_allclose(np.abs(theory.periodic_correlation(x, y)), length**-0.5)
    assert theory.periodic_correlation(x, y)[2] == pytest.approx(
        np.mean(y * np.conj(np.roll(x, -2)))
    )


def test_low_cross_correlation_needs_more_than_distinct_roots():
    x, y = tfpilot.zadoff_chu(15, 1), tfpilot.zadoff_chu(15, 4)  # 4 - 1 shares 3 with 15
    assert np.abs(theory.periodic_correlation(x, y)).max() == pytest.approx((3 / 15) ** 0.5)


@given(PRIMES, st.integers(1, 4), st.integers(1, 4), st.floats(0.001, 0.01))
def test_ambiguity_function_of_zadoff_chu_has_a_closed_form(length, root, lag, doppler):
    """|sin(π(L - k)u) / sin(πu)| / L with u = rk/L - f. The appendix prints L - 1 - k terms."""
    x = tfpilot.zadoff_chu(length, root)
    for f in (0, doppler / length):
        u = root * lag / length - f
        expected = abs(np.sin(np.pi * (length - lag) * u) / np.sin(np.pi * u)) / length
        assert abs(theory.ambiguity_function(x, x, [f])[0, length - 1 + lag]) == pytest.approx(
            expected, abs=1e-9
        )


def test_nmse():
    assert theory.nmse([3, 4], [3, 5]) == 1 / 25
    with pytest.raises(ValueError, match="all zeros"):
        theory.nmse([0, 0], [1, 1])


@pytest.mark.parametrize(("name", "frames"), [("separable", 16), ("stacked-transposed", 1)])
def test_bound_equals_the_fisher_information_by_differences(name, frames):
    pilot = tfpilot.Pilot(name)
    expected = iq.bound(pilot.waveform, frames, 1000) * (1 / 2.5e6, 2.5e6)
    np.testing.assert_allclose(theory.cramer_rao_bound(pilot, frames, 30), expected, rtol=1e-3)


def test_the_tutorials_program_prints_what_it_says_and_draws_its_pictures():
    page = (helpers.ROOT / "docs/tutorials/paper.md").read_text()
    program = "".join(re.findall(r"```py\n(.*?)```", page, re.DOTALL))
    out, _ = helpers.cli("-c", program, program=sys.executable)
    assert out.splitlines() == re.findall(r"print\(.*\)  # (.*)", program) != []
    assert {path.name for path in Path().iterdir()} == {*re.findall(r"images/(.*\.png)", page)}
