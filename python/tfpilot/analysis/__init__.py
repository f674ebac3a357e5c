# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings from their files to their results, with the choices that the commands make."""
