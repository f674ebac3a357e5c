# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the objects of libraries that ship no types. `Any` is allowed only here."""

from typing import Any, TypeAlias

Pmt: TypeAlias = Any
"""One of GNU Radio's polymorphic messages."""

PmtData: TypeAlias = Any
"""A PMT as Python data, whose type only the sender knows."""

Block: TypeAlias = Any
"""A GNU Radio block."""

Method: TypeAlias = Any
"""A method of a GNU Radio block."""

QtObject: TypeAlias = Any
"""An object of PyQt5 or pyqtgraph, which are imported only when a window is made."""

DriverObject: TypeAlias = Any
"""A range or a sensor's value from gr-soapy or gr-uhd."""
