# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes, arrays and tables of text, whatever they mean."""
