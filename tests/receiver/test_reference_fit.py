# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference fit against the equations that it stands for."""

import numpy as np
import pytest
from scipy.special import logsumexp

from reference import iq, observation, scatter, steady_paths
from reference.first_path import first_path

PERIOD, FRAMES = 64, 8
FREQUENCY = np.fft.fftfreq(PERIOD)
# Its tones are far from equal, as those of the radios' pilot are.
FRAME = np.fft.ifft(iq.noise(np.random.default_rng(0), PERIOD) * (np.abs(FREQUENCY) < 0.4))
FRAME /= np.sqrt(np.mean(np.abs(FRAME) ** 2))
COUNT = PERIOD * FRAMES


def heard(random, paths, snr_db):
    """Paths as (delay, Doppler, gain), at the integrated SNR of a gain of 1."""
    noise_power = COUNT / 10 ** (snr_db / 10)
    received = sum(iq.path(FRAME, FRAMES, *path) for path in paths)
    received += iq.noise(random, COUNT, noise_power)
    return observation.of_pilot(received, FRAME, noise_power, (0, 48), 2 / COUNT)


def scattered(random, onset):
    """A line of sight 3 dB under 80 scatterers."""
    delays = onset + np.r_[0, random.exponential(2, 80)]
    return delays, np.r_[0.7, iq.noise(random, 80, 1 / 80)]


def flat_row(h):
    return scatter.Row(h, np.linspace(-0.5, 0.5, len(h)), np.full(len(h), len(h) ** -0.5))


def test_the_observation_of_a_path_is_its_model():
    delay, doppler = 17.3, 1.4 / COUNT
    received = iq.path(FRAME, FRAMES, delay, doppler)
    seen = observation.of_pilot(received, FRAME, 1, (0, 48), 2 / COUNT)
    model = seen.signal([delay / seen.delay_cell], [doppler / seen.doppler_cell], 1)
    assert abs(np.vdot(model, seen.values)) ** 2 == pytest.approx(COUNT)


def test_a_gauss_rule_keeps_every_signal_within_its_reach():
    points, amplitudes = (
        np.fft.fftfreq(500),
        iq.noise(np.random.default_rng(1), 500).astype(complex),
    )
    amplitudes /= np.linalg.norm(amplitudes)
    nodes, weights, basis = observation.gauss_rule(points, amplitudes, reach=10)
    x = np.linspace(-10, 10, 37)
    assert len(nodes) < 50
    assert np.allclose(basis.conj().T @ basis, np.eye(len(nodes)))
    projected = basis.conj().T @ (amplitudes[:, None] * observation.phasors(points, x))
    assert np.allclose(projected, weights[:, None] * observation.phasors(nodes, x), atol=1e-5)


def test_the_score_is_the_slope_of_the_cost():
    seen = heard(np.random.default_rng(2), [(20, 0.3 / COUNT, 1), (21, -0.5 / COUNT, 0.7j)], 40)
    places = np.array([[20.2 / seen.delay_cell, 20.9 / seen.delay_cell], [0.2, -0.4]])
    slopes = [
        steady_paths.paths_at(seen, places - step).cost
        - steady_paths.paths_at(seen, places + step).cost
        for step in 1e-5 * np.eye(4).reshape(4, 2, 2)
    ]
    assert steady_paths.paths_at(seen, places).score == pytest.approx(np.divide(slopes, 2e-5), 1e-5)


def test_one_path_reaches_the_cramer_rao_bound():
    random, errors = np.random.default_rng(3), []
    for _ in range(200):
        delay, doppler = random.uniform(10, 40), random.uniform(-1, 1) / COUNT
        found = first_path(heard(random, [(delay, doppler, 1)], 40))
        errors.append((found.delay - delay, found.doppler - doppler))
    # Three deviations of an RMS over 200 trials are 15%.
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    assert rms == pytest.approx(iq.bound(FRAME, FRAMES, 1e4), rel=0.15)


def test_a_close_pair_has_the_deviation_of_the_two_path_bound():
    seen = heard(np.random.default_rng(4), [(20, 0, 1), (20.6, 0, 0.8j)], 70)
    paths = steady_paths.fit_paths(seen)
    deviation = paths.deviations[0, paths.places[0].argmin()] * seen.delay_cell
    assert deviation == pytest.approx(iq.pair_bound(FRAME, 1e7, 0.6, 0.8j), rel=0.05)
    assert first_path(seen).delay == pytest.approx(20, abs=3 * deviation)


def test_the_evidence_of_scatter_is_the_gaussian_density():
    row, onset, power = flat_row(iq.noise(np.random.default_rng(5), 24, 9).astype(complex)), 0.3, 50
    (decay, slow), delay = scatter.SHAPES[11], 2.5
    columns = scatter.later_path(row, delay, 4, rings=False)

    excess, step = np.linspace(0, 80, 80_000, endpoint=False, retstep=True)
    excess += step / 2
    profile = (1 - slow) * np.exp(-excess / decay) / decay + slow * np.exp(-excess / 8) / 8
    rays, a = row.steering(onset + excess), row.steering([onset])
    others = (
        np.eye(24) + power * step * (rays * profile) @ rays.conj().T + columns @ columns.conj().T
    )
    densities = [
        -np.vdot(row.h, np.linalg.solve(c, row.h) - row.h).real - np.linalg.slogdet(c)[1]
        for c in (others + p * a @ a.conj().T for p in row.energy * scatter.FIRST_SHARES)
    ]
    place = np.sqrt(2 * np.pi) * scatter.JITTER / np.log(1e3) / (delay - onset + 0.05)
    expected = logsumexp(densities) + np.log(place * np.e / np.log(1e5) / len(densities))

    found, _ = scatter.evidence_of_scatter(row, 11, [power], np.array([onset]), [(delay, columns)])
    assert found[1, 0, 0] == pytest.approx(expected, abs=0.01)


def test_the_evidence_of_one_path_is_the_integral_over_its_delay_and_power():
    row = flat_row(iq.noise(np.random.default_rng(6), 24).astype(complex))
    row.h += 30 * row.steering([0.2])[:, 0]
    delays, powers = np.linspace(0, 0.4, 401), np.geomspace(1, 1e5, 200)[:, None]
    matched = np.abs(row.steering(delays).conj().T @ row.h) ** 2
    expected = logsumexp(matched * powers / (1 + powers) - np.log1p(powers)) + np.log(1e-3 / 200)
    assert scatter.evidence_of_paths(row, delays[[matched.argmax()]]) == pytest.approx(
        expected, abs=0.05
    )


def test_one_room_as_samples_and_as_a_response_agrees():
    random = np.random.default_rng(7)
    delays, gains = scattered(random, 12.4)
    samples = first_path(heard(random, [(x, 0, g) for x, g in zip(delays, gains, strict=True)], 50))

    # The tones are in no order, a fifth are missing, and they are absolute frequencies.
    tones = random.permutation(np.linspace(-0.4, 0.4, 100))[:80]
    response = observation.phasors(-tones, delays) @ gains + iq.noise(random, 80, 80e-5)
    measured = first_path(observation.of_response(response, 1000 + tones, 80e-5, (0, 48)))

    for found in (samples, measured):
        assert abs(found.delay - 12.4) < found.bound < 1
        assert not found.ambiguous and not found.misfit
    assert samples.delay == pytest.approx(measured.delay, abs=0.1)


def test_a_weak_first_path_of_a_burst_is_found_with_its_share():
    random, padded = np.random.default_rng(8), np.pad(FRAME, (0, 64))
    received = 0.1 * iq.path(padded, 1, 20.3, 2e-3) + iq.path(padded, 1, 26, 2e-3)
    received += iq.noise(random, 128, 1e-4)
    found = first_path(observation.of_burst(received, FRAME, 1e-4, 5e-3))
    assert abs(found.delay - 20.3) < found.bound < 0.3
    assert found.share == pytest.approx(0.01 / 1.01, rel=0.15)


def test_an_alias_is_ambiguous_only_while_noise_can_hide_the_difference():
    """Tones 1/16 apart repeat every 16 in delay, and one more tells the repeats apart by -18 dB."""
    random, tones = np.random.default_rng(9), np.r_[np.arange(16), 7.02] / 16

    def found(noise_power):
        response = observation.phasors(-tones, [5.2])[:, 0] + iq.noise(random, 17, noise_power)
        return first_path(observation.of_response(response, tones, noise_power, (0, 32)))

    assert found(0.1).ambiguous
    clear = found(1e-4)
    assert not clear.ambiguous and abs(clear.delay - 5.2) < clear.bound < 0.5


def test_power_that_nothing_explains_is_a_misfit():
    random = np.random.default_rng(10)
    received = iq.path(FRAME, FRAMES, 20, 0) + iq.noise(random, COUNT, 4)
    assert first_path(observation.of_pilot(received, FRAME, 0.01, (0, 48), 2 / COUNT)).misfit


def test_without_hidden_echoes_the_bound_is_that_of_the_noise():
    seen = heard(np.random.default_rng(11), [(20, 0, 1)], 50)
    bound = first_path(seen, hidden_echo_db=-np.inf).bound
    assert bound == pytest.approx(2.576 * iq.bound(FRAME, FRAMES, 1e5)[0], rel=0.02)


def test_a_first_path_that_could_be_a_filters_ringing_stays_within_the_bound():
    seen = heard(np.random.default_rng(12), [(20, 0, 10 ** (-28 / 20)), (25, 0, 1)], 60)
    found = first_path(seen, response_known=False)
    assert abs(found.delay - 20) < found.bound < 6
