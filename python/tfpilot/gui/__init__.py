# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard. Only `block`, `feed` and `screen` can be imported without Qt."""
