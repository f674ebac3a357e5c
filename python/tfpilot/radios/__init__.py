# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening radios, setting them up, and guarding against their drivers."""
