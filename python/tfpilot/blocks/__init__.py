# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks. Those that touch every sample are C++, wrapped in native.py."""
