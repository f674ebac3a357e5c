# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' files other than recordings: tables, pilots, trajectories and logs."""
