# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's settings, and its functions on arrays."""
