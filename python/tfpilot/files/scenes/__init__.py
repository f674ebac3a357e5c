# SPDX-License-Identifier: GPL-3.0-or-later
"""What users bring to describe a scene: stations, routes and paths."""
