# SPDX-License-Identifier: GPL-3.0-or-later
"""What every folder shares: types, checks, messages and native configurations."""
