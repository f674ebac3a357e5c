# SPDX-License-Identifier: GPL-3.0-or-later
"""Separate paths in white noise, by maximum likelihood. Delays and Dopplers are in cells."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

MOST_PATHS = 16  # What more paths would explain is left to the scatter.
FALSE_PATH = 1e-5  # the chance that noise adds a path, for each search of the window
LONGEST_STEP = 0.3  # cells; the likelihood is nearly quadratic only within the main lobe
CONVERGED = 0.02  # nats, which is a fifth of a deviation
MOST_ALIASES = 4  # those on either side, in delay and in Doppler

work = Counter()  # what the fit has computed, for the benchmark


@dataclass
class Paths:
    places: np.ndarray  # [delay or Doppler, path], in the order in which they were found
    gains: np.ndarray
    cost: float  # the negative log-likelihood, with the gains' prior
    score: np.ndarray  # minus the cost's gradient by places.ravel()
    information: np.ndarray  # Fisher's, of places.ravel(), with the gains unknown

    @property
    def covariance(self):
        """A place is known to a cell beforehand, which keeps the inverse finite."""
        return np.linalg.inv(self.information + np.eye(len(self.information)))

    @property
    def deviations(self):
        return np.sqrt(np.diag(self.covariance)).reshape(2, -1)


def paths_at(observation, places):
    """The best gains at these places, and the derivatives there, by variable projection.

    Each gain has a Gaussian prior with the power of all that was received. Without it, close pairs
    cancel each other at huge amplitudes.
    """
    y, n = observation.values, places.shape[1]
    a, a_by_delay, a_by_doppler = observation.within(*places)
    b, b_by_doppler = observation.across(places[1])
    work["evaluations"] += 1

    # Every term is an outer product, so an inner product of two is a product of two short ones.
    left, right = np.hstack([a, a_by_delay, a_by_doppler, a]), np.hstack([b, b, b, b_by_doppler])
    product_rule = np.eye(3 * n, 4 * n)
    product_rule[2 * n :, 3 * n :] = np.eye(n)
    gram = product_rule @ ((left.conj().T @ left) * (right.conj().T @ right)) @ product_rule.T
    matched = product_rule @ np.sum((left.conj().T @ y) * right.conj().T, axis=1)

    inverse = np.linalg.inv(gram[:n, :n] + np.eye(n) / observation.energy)
    gains = inverse @ matched[:n]
    twice = np.tile(gains, 2)
    projected = gram[n:, n:] - gram[n:, :n] @ inverse @ gram[:n, n:]
    return Paths(
        places,
        gains,
        cost=observation.energy - np.vdot(matched[:n], gains).real,
        score=2 * (twice.conj() * (matched[n:] - gram[n:, :n] @ gains)).real,
        information=2 * (np.outer(twice.conj(), twice) * projected).real,
    )


def unexplained(observation, cost):
    """The energy that is left beyond what noise may have: its mean and three deviations."""
    return max(0, cost - observation.values.size - 3 * observation.values.size**0.5)


def refine(observation, places):
    """Levenberg-Marquardt steps, until one gains little against what is still unexplained."""
    paths, damping = paths_at(observation, places), 1e-4
    for _ in range(40):
        curvature = paths.information + np.diag(damping * np.diag(paths.information) + 1)
        step = np.linalg.solve(curvature, paths.score)
        if step @ paths.score / 2 < CONVERGED + 0.01 * unexplained(observation, paths.cost):
            break
        step = np.clip(step, -LONGEST_STEP, LONGEST_STEP).reshape(2, -1)
        trial = paths_at(observation, paths.places + step)
        paths, damping = (trial, damping / 10) if trial.cost < paths.cost else (paths, damping * 10)
    return paths


def residual(observation, paths):
    return observation.values - observation.signal(*paths.places, paths.gains)


def peak(observation, values):
    delays, dopplers, _ = observation.grid
    power = observation.power_map(values)
    work["maps"] += 1
    row, column = np.unravel_index(power.argmax(), power.shape)
    return np.array([[delays[row]], [dopplers[column]]])


def with_one_more(observation, paths):
    """A new path at the residual's peak, or the path beside that peak split in two."""
    new = peak(observation, residual(observation, paths))
    starts = [np.hstack([paths.places, new])]
    distances = np.linalg.norm(new - paths.places, axis=0)
    # Two paths that are fitted as one leave a residual with peaks about a cell to either side.
    if 0 < distances.min() < 2:
        near = [distances.argmin()]
        half = LONGEST_STEP / 2 * (new - paths.places[:, near]) / distances[near]
        split = np.hstack([paths.places, paths.places[:, near] + half])
        split[:, near] -= half
        starts.append(split)
    return min((refine(observation, start) for start in starts), key=lambda fit: fit.cost)


def threshold(observation):
    """The nats that a path must gain: noise passes x in one place with the chance exp(-x)."""
    delays, dopplers, _ = observation.grid
    return np.log(len(delays) * len(dopplers) / FALSE_PATH)


def fit_paths(observation):
    """The strongest path, and then others for as long as each gains more than noise would."""
    paths = refine(observation, peak(observation, observation.values))
    while len(paths.gains) < MOST_PATHS:
        more = with_one_more(observation, paths)
        if paths.cost - more.cost < threshold(observation):
            break
        paths = more
    return paths


def aliases(observation, paths):
    """The shifts in delay that move all paths to another peak, and their log odds; first of all 0.

    The grid loses under 2 dB, so a peak with less than half the highest one's power is no rival.
    """
    delays, dopplers, _ = observation.grid
    power = observation.power_map(observation.values)
    work["maps"] += 1
    rows, columns = np.nonzero((power == maximum_filter(power, 3)) & (power > power.max() / 2))
    peaks = np.column_stack([delays[rows], dopplers[columns]])[np.argsort(-power[rows, columns])]
    others = [x for x in peaks if np.linalg.norm(paths.places.T - x, axis=1).min() > 1]
    fits = [paths]
    for place in others[:MOST_ALIASES]:
        fit = refine(observation, paths.places + (place - peaks[0])[:, None])
        if all(np.linalg.norm(fit.places[:, 0] - other.places[:, 0]) > 0.5 for other in fits):
            fits.append(fit)
    return [x.places[0, 0] - paths.places[0, 0] for x in fits], [paths.cost - x.cost for x in fits]
