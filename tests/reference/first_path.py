# SPDX-License-Identifier: GPL-3.0-or-later
"""The first path of an observation, from rival explanations that are weighed by their evidence.

1. Separate paths are fitted in delay and Doppler, and the earliest that is sure is picked.
2. Paths at other Dopplers are subtracted, which leaves one row of tones.
3. The row is explained by the paths alone, by a first path with scatter, and by both together.
   If the radio's response is unknown, one path behind a filter is a rival too.
4. The rivals' posteriors are mixed. The delay is the median, and the bound holds 99%.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, softmax

from . import scatter, steady_paths
from .observation import gauss_rule, phasors
from .scatter import Rival

Z99 = ndtri(0.995)
SAME_DOPPLER = 0.1  # cells; so far off, a path still has 97% of its power in the row
LOOK_BACK = 5  # cells; how far scatter may begin before the earliest of the separate paths
LONGEST_ROW = 48  # cells; later scatter says nothing more about the onset
ONSET_STEP = 0.125  # cells; the posterior in scatter is wider, and `scan` divides where it is not
MOST_LATER_PATHS = 8  # The work grows with their square, and more of them are dense scatter.
UNKNOWN_RESPONSE_RANGE = 1e4  # No smooth model follows a real filter beyond 40 dB.
UNSEEN = 2.5  # nats; what an echo may leave in the residual and still pass for noise
MAIN_LOBE = 1.25  # cells from peak to null, behind a filter that passes 0.8 of the band
WIDEST_SPAN = 2  # cells; a rival beyond the main lobe's whole width is another peak

# Real scatter is neither Gaussian nor exponential. These factors allow for that, and were chosen on
# synthetic rooms and streets.
NATS_PER_PATH = 1  # A later path was placed by the data, and gains more than its prior allows for.
NATS_WITHOUT_SCATTER = 3  # the same, where paths stand in for scatter up to the onset itself
TEMPERATURE = 3  # divides the evidences, since each model is only nearly true
WIDENING = 1.3  # of the onset's posterior


@dataclass
class FirstPath:
    """In the units of the observation's maker."""

    delay: float
    bound: float  # holds the truth 99% of the time
    doppler: float
    share: float  # of all the power that was received
    ambiguous: bool
    misfit: bool


def earliest(paths, energy):
    """The earliest sure path; of several that cannot be put in order, the strongest."""
    delays, deviations, power = paths.places[0], paths.deviations[0], np.abs(paths.gains) ** 2
    strong = power > scatter.FIRST_SHARES.min() * energy
    sure = np.flatnonzero(strong & (deviations < steady_paths.LONGEST_STEP))
    sure = sure if len(sure) else np.arange(len(delays))
    early = sure[np.argmin(delays[sure] + 2 * deviations[sure])]
    doubt = 3 * np.hypot(deviations[sure], deviations[early]) + power[early] ** -0.25
    together = sure[delays[sure] - delays[early] < doubt]
    return together[power[together].argmax()]


def row_of(observation, paths, first, response_known):
    """The tones at the first path's Doppler, the paths in them, and the delay that they call 0."""
    (delays, dopplers), deviations = paths.places, paths.deviations[1]
    doubt = SAME_DOPPLER + 3 * np.hypot(deviations, deviations[first])
    start = delays[first] - LOOK_BACK - 1
    near = (start < delays) & (delays < start + LONGEST_ROW - LOOK_BACK)
    members = np.flatnonzero(near & (np.abs(dopplers - dopplers[first]) < doubt))
    values = steady_paths.residual(observation, paths)
    values += observation.signal(*paths.places[:, members], paths.gains[members])
    doppler = np.average(dopplers[members], weights=deviations[members] ** -2)

    # Few lengths need few tables.
    length = 8 * np.ceil((delays[members].max() + LOOK_BACK - start) / 8)
    centre = start + length / 2
    frequency, weights, basis = gauss_rule(observation.frequency, observation.spectrum, length / 2)
    tones = observation.rows(values, [doppler]) * phasors(observation.frequency, [centre])
    h = basis.conj().T @ tones[:, 0]
    return scatter.Row(h, frequency, weights, response_known), members, centre


def paths_alone(paths, first, evidence):
    points = paths.places[0, first] + Z99 * paths.deviations[0, first] * np.array([-1, 0, 1])
    return Rival(evidence, points, np.abs(paths.gains[first]) ** 2)


def explanations(observation, paths, first, response_known):
    """The rivals for the first path's row."""
    row, members, centre = row_of(observation, paths, first, response_known)
    delays, here = paths.places[0, members] - centre, paths.places[0, first] - centre
    scale = 1.0 if response_known else min(1.0, UNKNOWN_RESPONSE_RANGE / row.energy)
    row = replace(row, h=row.h * scale**0.5)
    gains = np.minimum(np.abs(paths.gains[members]) * scale**0.5, row.energy**0.5)

    # Under weak scatter the posterior is narrower than a step, and lies at the separate path.
    onsets = np.arange(here - LOOK_BACK + ONSET_STEP / 2, max(delays[0], here) + 1, ONSET_STEP)
    onsets = np.r_[onsets, here + ONSET_STEP * np.array([-4, -1, 0, 1, 4]) / 32]
    rivals = [scatter.scatter_alone(row, onsets)]
    likely = np.array([here, rivals[0].delays[1]])
    later = np.flatnonzero(delays > likely.min() + scatter.JITTER)[:MOST_LATER_PATHS]
    if len(later):
        rivals.append(scatter.scatter_and_paths(row, onsets, likely, delays[later], gains[later]))
    if not response_known:
        rivals.append(scatter.filtered_path(row, onsets))

    # The row holds its Doppler fixed, but along a ridge the Doppler's error moves the delay.
    coupling = paths.covariance[first, len(paths.gains) + first]
    ridge = Z99 * coupling / paths.deviations[1, first]
    for rival in rivals:
        rival.evidence -= NATS_PER_PATH * rival.later_paths
        offsets = rival.delays - rival.delays[1]
        offsets = np.sign(offsets) * np.hypot(WIDENING * offsets, ridge)
        rival.delays, rival.power = centre + rival.delays[1] + offsets, rival.power / scale
    # Within the strongest path's main lobe, three paths mimic a drooping filter at no cost.
    if response_known or delays[0] - here > MAIN_LOBE:
        evidence = scatter.evidence_of_paths(row, delays) - NATS_WITHOUT_SCATTER * (len(delays) - 1)
        rivals.append(paths_alone(paths, first, evidence))
    return rivals


def quantile(rivals, shares, level):
    """Of the mixture, in which each rival is half a Gaussian on either side of its median."""
    low, median, high = np.transpose([rival.delays for rival in rivals])

    def below(x):
        return shares @ ndtr(Z99 * (x - median) / np.where(x < median, median - low, high - median))

    return brentq(lambda x: below(x) - level, low.min() - 1, high.max() + 1)


def hidden_shift(power, left, echo_db):
    """How far an echo of amplitude ρ can move a path, if it leaves no more than `left` nats.

    In phase and δ later, it moves the path by δ·ρ/(1 + ρ), and leaves δ²·ρ/(1 + ρ)²/2 of the second
    derivative, of which a flat band has 4π²/√180 that one path cannot fit.
    """
    return np.sqrt(10 ** (echo_db / 20) * 2 * np.sqrt(left / power * 180) / (4 * np.pi**2))


def first_path(observation, response_known=True, hidden_echo_db=6.0):
    """`hidden_echo_db` is the strongest unseen echo that the bound allows for, over the first path.

    One path that leaves nothing but noise needs no scatter: what could hide there is such an echo.
    """
    paths = steady_paths.fit_paths(observation)
    energy = max(observation.energy - observation.values.size, observation.energy - paths.cost)
    first = earliest(paths, energy)
    if len(paths.gains) == 1:
        rivals = [paths_alone(paths, first, 0.0)]
    else:
        rivals = explanations(observation, paths, first, response_known)
    shares = softmax([rival.evidence / TEMPERATURE for rival in rivals])
    power = min(shares @ [rival.power for rival in rivals], energy)

    # An alias moves every rival alike.
    shifts, odds = steady_paths.aliases(observation, paths)
    rivals = [replace(rival, delays=rival.delays + shift) for shift in shifts for rival in rivals]
    shares = np.outer(softmax(odds), shares).ravel()
    low, delay, high = (quantile(rivals, shares, level) for level in scatter.LEVELS)
    span = max(delay - low, high - delay)

    # What the paths leave near the first one limits the echo that can hide there.
    residual = steady_paths.residual(observation, paths)
    row = observation.rows(residual, paths.places[1, [first]])[:, 0]
    nearby = observation.tones(delay + np.arange(-1, 1.1, 0.5)).conj().T @ row
    left = np.clip(np.max(np.abs(nearby) ** 2), UNSEEN, steady_paths.threshold(observation))
    if not response_known and len(paths.gains) > 1:
        left = max(left, UNSEEN * energy / UNKNOWN_RESPONSE_RANGE)
    scattered = max(0, np.vdot(row, row).real - len(row))
    return FirstPath(
        delay=delay * observation.delay_cell,
        bound=(span + hidden_shift(power, left, hidden_echo_db)) * observation.delay_cell,
        doppler=paths.places[1, first] * observation.doppler_cell,
        share=power / energy,
        ambiguous=span > WIDEST_SPAN,
        misfit=steady_paths.unexplained(observation, paths.cost - scattered) > energy / 2,
    )
