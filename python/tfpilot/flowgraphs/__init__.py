# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs: simulated, on radios, and for positions and ranges."""
