# SPDX-License-Identifier: GPL-3.0-or-later
"""The timed points of a GPX file."""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...core.common import InputError
from ...core.times import unix_time_s


def gpx_points(path: Path, text: str) -> list[list[float]]:
    """Time, latitude, longitude and height of each point of the tracks, or else of the routes."""
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError(f"{path} declares entities, which GPX has no use for")
    try:  # it is decoded already, whatever its declaration says
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not GPX that can be read: {error}") from None
    points = []
    height_m = None
    for number, point in enumerate(root.findall(".//{*}trkpt") or root.findall(".//{*}rtept"), 1):
        if not (stamp := point.findtext("{*}time")):
            raise InputError(f"{path}: point {number} has no time, so its speed is unknown")
        try:
            height_m = float(point.findtext("{*}ele") or height_m or 0)
            place = float(point.attrib["lat"]), float(point.attrib["lon"])
            points.append([unix_time_s(stamp), *place, height_m])
        except (KeyError, ValueError, OverflowError) as error:
            raise InputError(f"{path}: point {number} cannot be read ({error!s:.80})") from None
    return points
