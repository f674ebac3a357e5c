# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs of estimates, fixes and ranges, and a ranging pair's zero."""
