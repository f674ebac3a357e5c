# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's responses and statistics, from the intervals that the receiver has conditioned."""
