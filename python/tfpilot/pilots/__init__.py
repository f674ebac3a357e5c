# SPDX-License-Identifier: GPL-3.0-or-later
"""Sequences, waveforms and their quality."""
