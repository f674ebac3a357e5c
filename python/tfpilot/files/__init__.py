# SPDX-License-Identifier: GPL-3.0-or-later
"""All reading and writing, recordings included."""
