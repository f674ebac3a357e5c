# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user says of one side of a link."""

from dataclasses import dataclass

VIRTUAL_DRIVER = "tfpilot_virtual"
NAMING_KEYS = {"serial", "uri", "hostname", "addr", "mgmt_addr", "resource", "name", "instance"}


def device_keys(device: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in device.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


@dataclass(frozen=True)
class RadioSettings:
    """The settings of a transmitter or a receiver.

    Those left out are chosen: the transmit gain is the lowest, and the receive gain is measured.
    """

    device: str
    gain_db: float | None = None
    antenna: str | None = None
    channel: int = 0
    bandwidth_hz: float | None = None
    clock_source: str | None = None
    time_source: str | None = None

    @property
    def is_pluto(self) -> bool:
        return self.kind in ("pluto", "plutosdr")

    @property
    def is_virtual(self) -> bool:
        return device_keys(self.device).get("driver") == VIRTUAL_DRIVER

    @property
    def kind(self) -> str:
        """The driver, or the model that the virtual radio imitates. Empty for the plain one."""
        keys = device_keys(self.device)
        return keys.get("model", "") if self.is_virtual else keys.get("driver", "USRP")

    def may_be(self, other: "RadioSettings") -> bool:
        """Whether these settings and the others could name the same device."""
        ours, theirs = device_keys(self.device), device_keys(other.device)
        return self.kind == other.kind and all(ours.get(k) == theirs.get(k) for k in NAMING_KEYS)

    @property
    def has_outside_clock(self) -> bool:
        return self.clock_source not in (None, "", "internal")
