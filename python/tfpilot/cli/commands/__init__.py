# SPDX-License-Identifier: GPL-3.0-or-later
"""One module for each command. Each parses, calls the library and prints."""
