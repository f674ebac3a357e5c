# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a reference that comes in bursts: a scan, then each burst's Doppler and fit."""
