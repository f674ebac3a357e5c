# SPDX-License-Identifier: GPL-3.0-or-later
"""The equations as plain, slow NumPy. Nothing here uses the product."""
