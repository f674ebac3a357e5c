# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's settings, its functions on arrays, and the consumers that blocks share."""
