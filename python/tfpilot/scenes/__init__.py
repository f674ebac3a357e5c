# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between the radios: trajectories, fading profiles and channels."""
