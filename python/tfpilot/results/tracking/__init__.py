# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a moving user with a weighted bank of Kalman filters."""

from .track import Track, TrackSettings

__all__ = ["Track", "TrackSettings"]
