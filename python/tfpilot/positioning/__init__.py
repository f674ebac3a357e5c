# SPDX-License-Identifier: GPL-3.0-or-later
"""From delays to places: a position among stations, and the range between two radios."""
