# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes serial numbers and addresses out of texts about a radio, so that they can be shared."""

import re
from collections.abc import Mapping
from pathlib import Path

from .settings import NAMING_KEYS, device_keys

_HIDDEN = "<hidden>"
# Any other argument, and any other fact from a driver, may name the device or its place.
_OPEN_ARGUMENTS = "driver", "type", "model", "product"
_OPEN_FACT = re.compile(r"version|firmware|fpga_size|model|^(mboard_id|tuner|part id)$", re.I)
_PRIVATE = re.compile(
    r"""
    \b\w*(?:serial|addr|uri|host)\w*\ ?[=:\#]\ ?[^\s,;'")]+    # such a value after its name
    | \b(?:usb|ip|tcp|udp):[^\s,;'")]+
    | \b\d{1,3}(?:\.\d{1,3}){3}\b                               # IPv4
    | (?<![\w:])(?:[0-9a-f]{0,4}:){2,7}[0-9a-f]{1,4}\b           # IPv6 and MAC
    | \b(?=[0-9a-f]*[a-f])(?=[0-9a-f]*\d)[0-9a-f]{7,}\b          # a serial in hexadecimal
    | \b[\w-]+\.(?:local|lan)\b
    """,
    re.I | re.VERBOSE,
)
_SHORTEST_ALONE = 4  # a shorter value, such as 0, would match much else


class Redactor:
    """Hides what the device's arguments and its driver name, and whatever looks like that."""

    def __init__(self, device: str) -> None:
        self._secrets = {str(Path.home())}
        self._pairs = {k: v for k, v in device_keys(device).items() if k not in _OPEN_ARGUMENTS}
        for key in NAMING_KEYS & self._pairs.keys():
            self._secrets |= {self._pairs[key], self._pairs[key].partition(":")[2]}

    def versions_in(self, hardware: Mapping[str, str]) -> str:
        """The facts that may be shown. The others become secrets."""
        shown = {key: value for key, value in hardware.items() if _OPEN_FACT.search(key)}
        self._secrets |= {
            value for key, value in hardware.items() if key not in shown and re.search(r"\d", value)
        }
        return ", ".join(f"{key} {value}" for key, value in shown.items())

    def applied(self, text: str, has_versions: bool = False) -> str:
        """The text with its secrets hidden.

        A version may look like an address, so with `has_versions` only known secrets are hidden.
        """
        for key, value in self._pairs.items():
            pair = rf"\b{re.escape(key)}\s*=\s*{re.escape(value)}"
            text = re.sub(pair, lambda found: f"{found[0].partition('=')[0]}={_HIDDEN}", text)
        for secret in sorted(self._secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_ALONE:
                text = re.sub(rf"(?<![\w.]){re.escape(secret)}(?!\w)", _HIDDEN, text, flags=re.I)
        if has_versions:
            return text
        return _PRIVATE.sub(lambda found: found[0] if _HIDDEN in found[0] else _HIDDEN, text)
