# SPDX-License-Identifier: GPL-3.0-or-later
"""The parser, and the options that several commands share."""
