# SPDX-License-Identifier: GPL-3.0-or-later
"""What real radios need: finding the pilot, following it, and opening the devices."""
