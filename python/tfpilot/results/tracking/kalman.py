# SPDX-License-Identifier: GPL-3.0-or-later
"""A Gaussian sum: Kalman filters side by side, each with its own model of the same measurements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.common import FloatArray
from ...core.lazy import special

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
_OUTSIDE = 0.01
_RADII = np.geomspace(0.02, 12, 18)  # in deviations; by Chebyshev's inequality 10 hold 99%


def _turned(matrices: FloatArray) -> FloatArray:
    return matrices.swapaxes(-1, -2)


def log_normal(errors: FloatArray, variances: FloatArray) -> FloatArray:
    return -(errors**2 / variances + np.log(2 * np.pi * variances)) / 2


@dataclass(frozen=True, eq=False)
class Bank:
    """Weights that sum to one, means as [filter, state], and their covariances."""

    weights: FloatArray
    means: FloatArray
    covariances: FloatArray

    @classmethod
    def alike(cls, weights: FloatArray, mean: FloatArray, covariance: FloatArray) -> "Bank":
        count = len(weights)
        return cls(weights, np.tile(mean, (count, 1)), np.tile(covariance, (count, 1, 1)))

    @property
    def mean(self) -> FloatArray:
        return self.weights @ self.means

    def variance(self, state: int) -> float:
        means = self.means[:, state]
        apart = means - self.weights @ means
        return float(self.weights @ (self.covariances[:, state, state] + apart**2))

    def of(self, filters: Indices) -> "Bank":
        return Bank(self.weights[filters], self.means[filters], self.covariances[filters])

    def predicted(self, transition: FloatArray, noises: FloatArray) -> "Bank":
        """x = Fx and P = FPF' + Q, where Q may differ from filter to filter."""
        covariances = transition @ self.covariances @ transition.T + noises
        return Bank(self.weights, self.means @ transition.T, covariances)

    def spreads(self, slopes: FloatArray, variance: float) -> FloatArray:
        """Each filter's variance of a measurement z = slopes·x + noise of this variance."""
        return self.covariances @ slopes @ slopes + variance

    def corrected(
        self, errors: FloatArray, slopes: FloatArray, variance: float, who: Mask | bool = True
    ) -> "Bank":
        """Kalman's update, from each filter's innovation, z - slopes·x. The weights stay.

        Only the filters in `who` take it. Joseph's form survives a prior far wider than the noise.
        """
        shared = self.covariances @ slopes
        gains = shared * (who / (shared @ slopes + variance))[:, None]
        kept = np.eye(len(slopes)) - gains[..., None] * slopes
        covariances = kept @ self.covariances @ _turned(kept)
        covariances += variance * gains[..., None] * gains[:, None]
        return Bank(self.weights, self.means + gains * errors[:, None], covariances)

    def weighed(self, log_likelihoods: FloatArray) -> "Bank":
        """Bayes' rule. No weight becomes zero, so every filter can win again."""
        logs = np.log(self.weights) + log_likelihoods
        weights = np.exp(np.maximum(logs - logs.max(), -60))
        return Bank(weights / weights.sum(), self.means, self.covariances)

    def mixed(self, switches: FloatArray) -> "Bank":
        """The first step of interacting multiple models: filter i becomes j with switches[i, j]."""
        weights = self.weights @ switches
        shares = switches.T * self.weights / weights[:, None]
        means = shares @ self.means
        apart = self.means - means[:, None]
        within = shares @ self.covariances.reshape(len(weights), -1)
        between = _turned(apart * shares[..., None]) @ apart
        return Bank(weights, means, within.reshape(between.shape) + between)

    def bound(self, *states: int) -> float:
        """The radius about the mean that holds 99% of one state, or of two in a plane.

        In the plane each filter is taken to be as wide all round as along its longer axis.
        """
        first, last = states[0], states[-1]
        variances = self.covariances[:, first, first]
        if first != last:
            other, shared = self.covariances[:, last, last], self.covariances[:, first, last]
            variances = (variances + other) / 2 + np.hypot((variances - other) / 2, shared)
        means = self.means[:, states]
        squares = ((means - self.weights @ means) ** 2).sum(axis=1)
        radii = _RADII * np.sqrt(self.weights @ (squares + variances))
        beyond = np.maximum(radii[:, None] - np.sqrt(squares), 0) / np.sqrt(2 * variances)
        tails = special.erfc(beyond) if first == last else np.exp(-(beyond**2))
        # A Gaussian's tail has a logarithm that is nearly straight in the squared radius.
        depths = -np.log(tails @ self.weights + 1e-300)
        return float(np.sqrt(np.interp(-np.log(_OUTSIDE), depths, radii**2)))
