# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's sums on the grid, term by term."""

import numpy as np


def channel(h, x, alpha):
    """Y[m,n] = Σ H[l,k]·X[m-l,n-k]·exp(j2πα(m-l)k)."""
    y = np.zeros(np.add(h.shape, x.shape) - 1, complex)
    twist = np.arange(len(x))[:, None]
    for (row, k), gain in np.ndenumerate(h):
        y[row : row + len(x), k : k + x.shape[1]] += (
            gain * x * np.exp(2j * np.pi * alpha * twist * k)
        )
    return y


def matched(y, x, alpha):
    """Q[l,k] = Σ Y[l+p,k+q]·X*[p,q]·exp(-j2παpk)."""
    q = np.zeros(np.subtract(y.shape, x.shape) + 1, complex)
    p = np.arange(len(x))[:, None]
    for row, k in np.ndindex(q.shape):
        piece = y[row : row + len(x), k : k + x.shape[1]]
        q[row, k] = np.sum(piece * np.conj(x) * np.exp(-2j * np.pi * alpha * p * k))
    return q


def interference(h, x, alpha):
    """The appendix's I[l,k]: every term of its sum but (m'', n'') = (l, k)."""
    rows, columns = x.shape
    result = np.zeros(h.shape, complex)
    for row, k in np.ndindex(h.shape):
        for (m2, n2), gain in np.ndenumerate(h):
            if (m2, n2) == (row, k):
                continue
            total = 0
            for m1 in range(max(m2, row), min(m2, row) + rows):
                inner = sum(
                    x[m1 - m2, n1 - n2] * np.conj(x[m1 - row, n1 - k])
                    for n1 in range(max(n2, k), min(n2, k) + columns)
                )
                total += np.exp(2j * np.pi * alpha * m1 * (n2 - k)) * inner
            result[row, k] += gain * np.exp(2j * np.pi * alpha * (row * k - m2 * n2)) * total
    return result
