# SPDX-License-Identifier: GPL-3.0-or-later
"""The evidence for a first path with dense scatter behind it, from the tones at one Doppler.

    h ~ CN(0, C),  C = I + p·a(τ)a(τ)ᴴ + P·D(τ)·R·D(τ)ᴴ + Σ LLᴴ

τ is the onset and p the first path's power. R is the covariance of scatter of power 1 that begins
at delay 0, and D(τ) delays it. The columns L belong to later steady paths. An evidence is the
logarithm of a likelihood over that of noise alone, averaged over the priors of what is unknown.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from .observation import phasors
from .steady_paths import work

LEVELS = (0.005, 0.5, 0.995)

# Decay times in cells, from scatter that passes for one path to scatter that fills the row.
DECAYS = 2.0 ** np.arange(-5, 5)
# Rooms and streets ring on after their first cluster, so a share of the scatter may decay eight
# times as slowly, and over four cells at least.
SLOW_SHARES, SLOWER, SLOW_DECAY = (1e-4, 0.1), 8, 4
SHAPES = [(decay, slow) for decay in DECAYS for slow in SLOW_SHARES]
# Powers as shares of the row's energy. Many tones tell the scatter's, and so its steps are finer.
SCATTER_SHARES = 2.0 ** np.arange(2, -19, -1)
FIRST_SHARES = 10.0 ** np.arange(0, -4.1, -0.5)
# A later path's power is uniform in its logarithm over 50 dB. The average over that prior is
# e/ln(10⁵) times the likelihood at the best power.
LOG_POWER_PRIOR = 1 - np.log(np.log(1e5))
JITTER = 0.1  # cells; a later path may lie this far from where it was fitted without scatter
KEPT = 12  # pairs of shape and power that are scanned beside later paths, about the best
NEGLIGIBLE = 10  # nats; a pair this far under the best is dropped after the coarse scan
RESPONSE_SPREAD = 2  # cells RMS; a filter as wide as the band rings for about that long


@dataclass
class Row:
    """h = weights·H(frequency) + white noise of power 1."""

    h: np.ndarray
    frequency: np.ndarray
    weights: np.ndarray
    response_known: bool = True

    @property
    def energy(self):
        return max(np.vdot(self.h, self.h).real - len(self.h), 1.0)

    def steering(self, delays):
        return self.weights[:, None] * phasors(-self.frequency, delays)

    @functools.cached_property
    def tables(self):
        return tables_for(tuple(self.frequency), tuple(self.weights), self.response_known)


@dataclass
class Rival:
    """An explanation, and the first path's delay by it: its 0.5%, 50% and 99.5% points."""

    evidence: float
    delays: np.ndarray
    power: float  # the first path's
    later_paths: int = 0


def ripple_of(frequency, weights):
    """Φ, such that an unknown response is 1 + Φ·c with c ~ CN(0, I).

    A radio is flat at its band's centre, and may pass anything from all to nothing at the edges.
    Its gain and its delay cannot be told from the channel's, so they are no part of the ripple.
    """
    deviation = np.minimum(np.abs(2 * frequency) ** 3, 1)
    lag = 2 * np.pi * RESPONSE_SPREAD * np.subtract.outer(frequency, frequency)
    values, vectors = np.linalg.eigh(np.exp(-(lag**2) / 2))
    strong = values > 1e-4 * values.max()
    ripple = deviation[:, None] * vectors[:, strong] * np.sqrt(values[strong])
    line = np.column_stack([np.ones_like(frequency), frequency])
    return ripple - line @ np.linalg.pinv(weights[:, None] * line) @ (weights[:, None] * ripple)


@functools.lru_cache(32)
def tables_for(frequency, weights, response_known):
    """Λ and Vᴴ of each R = VΛVᴴ, and Φ. They depend on the pilot and not on the data."""
    frequency, weights = np.array(frequency), np.array(weights)
    ripple = np.zeros((len(weights), 0)) if response_known else ripple_of(frequency, weights)
    lag = 2j * np.pi * np.subtract.outer(frequency, frequency)
    profiles = [
        (1 - slow) / (1 + lag * decay) + slow / (1 + lag * max(SLOWER * decay, SLOW_DECAY))
        for decay, slow in SHAPES
    ]
    values, vectors = np.linalg.eigh(
        np.outer(weights, weights) * (1 + ripple @ ripple.T) * profiles
    )
    return values.clip(0), vectors.conj().transpose(0, 2, 1), ripple


def log_delay_prior(excess):
    """The density of a later path's excess delay: uniform in its logarithm, 0.05 to 50 cells."""
    return -np.log(np.log(1e3) * (np.abs(excess) + 0.05))


def later_path(row, delay, gain, rings):
    """L: the path, its derivative times JITTER, and what an unknown response may add to it."""
    changes = [np.ones_like(row.frequency), 2 * np.pi * JITTER * row.frequency]
    if rings:
        changes.append(row.tables[2])
    return np.abs(gain) * row.steering([delay]) * np.column_stack(changes)


def evidence_of_scatter(row, shape, powers, onsets, later=()):
    """The evidence and the first path's power, each as [later paths kept, P, τ], for one R.

    `later` holds pairs of a delay and its L. Delaying the model is advancing the data, so one
    decomposition of R serves every τ and P. The paths enter by the matrix inversion lemma.
    """
    values, vectors = row.tables[0][shape], row.tables[1][shape]
    advance = phasors(onsets, row.frequency)[:, None, :]
    counts = [delay - onsets > JITTER for delay, _ in later]
    columns = [np.broadcast_to(row.weights, advance.shape), advance * row.h]
    columns += [advance * L.T * c[:, None, None] for (_, L), c in zip(later, counts, strict=True)]
    z = np.concatenate(columns, axis=1)
    z = (z.reshape(-1, len(row.h)) @ vectors.T).reshape(z.shape)

    # The Gram matrix of the first path, the data and the columns, under the inverse of I + P·R.
    variances = 1 + np.outer(powers, values)
    if later:
        gram = (z.conj() / variances[:, None, None, :]) @ z.transpose(0, 2, 1)
    else:  # The same sum, in the order that is quicker for many powers.
        gram = np.tensordot(1 / variances, z.conj()[:, :, None] * z[:, None], (1, 3))
    work["products"] += z.size * (len(row.h) + len(powers) * z.shape[1] // 2)
    log = np.vdot(row.h, row.h).real - np.log(variances).sum(axis=1)[:, None]

    results = [with_first_path(row, gram, log)]
    for (delay, L), counted in zip(later, counts, strict=True):
        for _ in L.T:
            pivot, rest = 1 + gram[..., 2, 2].real, np.delete(np.arange(gram.shape[-1]), 2)
            cross = gram[..., rest, 2]
            update = cross[..., :, None] * (cross.conj() / pivot[..., None])[..., None, :]
            gram, log = gram[..., rest[:, None], rest] - update, log - np.log(pivot)
        place = log_delay_prior(delay - onsets) + np.log(np.sqrt(2 * np.pi) * JITTER)
        log = log + counted * (place + LOG_POWER_PRIOR)
        results.append(with_first_path(row, gram, log))
    return np.swapaxes(results, 0, 1)


def with_first_path(row, gram, log):
    """Adds -hᴴC⁻¹h and the first path's part of -log det C, averaged over that path's power."""
    p = row.energy * FIRST_SHARES[:, None, None]
    pivot = 1 + p * gram[..., 0, 0].real
    gain = p * np.abs(gram[..., 0, 1]) ** 2 / pivot
    likelihood = np.exp(gain - gain[0]) / pivot
    evidence = log - gram[..., 1, 1].real + gain[0] + np.log(likelihood.mean(axis=0))
    return evidence, np.sum(likelihood * gain * p / pivot, axis=0) / likelihood.sum(axis=0)


def evidence_of_paths(row, delays):
    """Without scatter: exact in the gains, and by Laplace's approximation in the delays."""
    a, identity = row.steering(delays), np.eye(len(delays))
    gains = np.linalg.solve(a.conj().T @ a + identity / row.energy, a.conj().T @ row.h)
    a = a * gains
    gram, matched = identity + a.conj().T @ a, a.conj().T @ row.h
    log = np.vdot(matched, np.linalg.solve(gram, matched)).real - np.linalg.slogdet(gram)[1]

    slopes = -2j * np.pi * row.frequency[:, None] * a
    cross = a.conj().T @ slopes
    information = 2 * (slopes.conj().T @ slopes - cross.conj().T @ np.linalg.solve(gram, cross))
    log -= np.linalg.slogdet((information.real + identity) / (2 * np.pi))[1] / 2
    log += log_delay_prior(np.sort(delays)[1:] - min(delays)).sum()
    return log + len(delays) * LOG_POWER_PRIOR


def filtered_path(row, onsets):
    """The rival that is one path, at the matched filter's top, behind an unknown response."""
    for _ in range(3):
        matched = np.abs(row.steering(onsets).conj().T @ row.h)
        delay = onsets[matched.argmax()]
        onsets = delay + np.ptp(onsets) / len(onsets) * np.linspace(-2, 2, 21)
    power = matched.max() ** 2
    L = row.steering([delay]) * np.insert(row.tables[2], 0, 1, axis=1) * power**0.5
    gram, matched = np.eye(L.shape[1]) + L.conj().T @ L, L.conj().T @ row.h
    log = np.vdot(matched, np.linalg.solve(gram, matched)).real - np.linalg.slogdet(gram)[1]
    deviation = np.sqrt(12 / (8 * np.pi**2 * power))  # the Cramér-Rao bound, in cells
    log += np.log(np.sqrt(2 * np.pi) * deviation) + LOG_POWER_PRIOR
    return Rival(log, delay + ndtri(LEVELS) * deviation, power)


def scan(row, kept, onsets, later=()):
    """The rival that holds the pairs [shape, P] that are `kept`, over all onsets.

    An interval between onsets that holds much of the posterior is divided, until none does.
    """

    def at(onsets):
        powers = row.energy * SCATTER_SHARES
        results = [
            evidence_of_scatter(row, shape, powers[kept[shape]], onsets, later)[:, -1]
            for shape in np.flatnonzero(kept.any(axis=1))
        ]
        return np.concatenate(results, axis=1)

    def summed(onsets, log, power):
        return np.array([onsets, logsumexp(log, 0), np.sum(softmax(log, 0) * power, 0)])

    log, power = at(onsets)
    matters = log.max(axis=1) > log.max() - NEGLIGIBLE
    kept[kept.nonzero()] = matters
    table = summed(onsets, log[matters], power[matters])
    while True:
        onsets, log, power = table[:, table[0].argsort()]
        density, steps = np.exp(log - log.max()), np.diff(onsets)
        masses = steps * (density[1:] + density[:-1]) / 2
        coarse = np.flatnonzero(masses > masses.sum() / 6)
        if not len(coarse):
            break
        thirds = np.ravel(onsets[coarse] + np.outer([1 / 3, 2 / 3], steps[coarse]))
        table = np.hstack([table, summed(thirds, *at(thirds))])
    points = np.interp(LEVELS, np.r_[0, masses.cumsum()] / masses.sum(), onsets)
    evidence = log.max() + np.log(masses.sum() / kept.size)
    return Rival(evidence, points, np.interp(points[1], onsets, power), len(later))


def scatter_alone(row, onsets):
    return scan(row, np.ones((len(SHAPES), len(SCATTER_SHARES)), bool), onsets)


def scatter_and_paths(row, onsets, likely, delays, gains):
    """The first few of these paths stay beside the scatter; how many is chosen at `likely` onsets.

    Only the first of them, the strongest, has its own ringing. The scatter covers the others'.
    """
    later = [(x, later_path(row, x, gains[k], rings=k == 0)) for k, x in enumerate(delays)]
    powers = row.energy * SCATTER_SHARES
    log = [evidence_of_scatter(row, s, powers, likely, later)[0] for s in range(len(SHAPES))]
    log = np.max(log, axis=-1)
    count = 1 + logsumexp(log[:, 1:], axis=(0, 2)).argmax()
    kept = log[:, count] >= np.sort(log[:, count], axis=None)[-KEPT]
    return scan(row, kept, onsets, later[:count])
