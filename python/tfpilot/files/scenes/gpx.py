# SPDX-License-Identifier: GPL-3.0-or-later
"""The timed points of a GPX file."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core.common import InputError
from ...core.times import unix_time_s


def _with_all_heights(points: list[list[float]]) -> list[list[float]]:
    """A receiver gives no height until it sees four satellites; the nearest known ones serve."""
    known = sorted((point[0], point[3]) for point in points if not math.isnan(point[3]))
    times_s, heights_m = np.transpose(known or [(0, 0)])
    filled = np.interp([point[0] for point in points], times_s, heights_m).tolist()
    return [[*point[:3], height_m] for point, height_m in zip(points, filled, strict=True)]


def gpx_points(path: Path, text: str) -> list[list[float]]:
    """Time, latitude, longitude and height of each point of the tracks, or else of the routes."""
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError(f"{path} declares entities, which GPX has no use for")
    try:  # it is decoded already, whatever its declaration says
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not GPX that can be read: {error}") from None
    points = []
    for number, point in enumerate(root.findall(".//{*}trkpt") or root.findall(".//{*}rtept"), 1):
        if not (stamp := point.findtext("{*}time")):
            raise InputError(f"{path}: point {number} has no time, so its speed is unknown")
        try:
            height_m = float(point.findtext("{*}ele", "").strip() or "nan")
            place = float(point.attrib["lat"]), float(point.attrib["lon"])
            points.append([unix_time_s(stamp), *place, height_m])
        except (KeyError, ValueError, OverflowError) as error:
            raise InputError(f"{path}: point {number} cannot be read ({error!s:.80})") from None
    return _with_all_heights(points)
