# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard. Only `feed` and `screen` can be imported without Qt."""
