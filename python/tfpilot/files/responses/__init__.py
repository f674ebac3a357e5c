# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured frequency responses, from a network analyser, a radio's driver or a sounding."""
