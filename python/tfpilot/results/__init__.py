# SPDX-License-Identifier: GPL-3.0-or-later
"""What is made of estimates: tracks, scores against the truth, and their wording."""
