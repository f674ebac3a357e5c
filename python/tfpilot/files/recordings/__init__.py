# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of samples: one reader for each format, and the writer."""
