# SPDX-License-Identifier: GPL-3.0-or-later
"""The controls of a bench: its radios' gains and carrier, and its emulator's settings."""

from typing import TYPE_CHECKING

from ..core.foreign import Block
from ..radios.bench import Radios

if TYPE_CHECKING:
    from .controls import Controls


def add_radio_controls(controls: "Controls", radios: Radios) -> None:
    """The transmit gain has no slider, on which one stray click would be a large step."""
    if tx := radios.transmitter:
        span = tx.offer.gain
        controls.add_number(
            "TX gain", "dB", (span.low, span.high), lambda: tx.gain_db, radios.set_tx_gain_db
        )
    if rx := radios.receiver:
        low, high, _ = rx.offer.gain
        controls.add_slider(
            "RX gain", int(low), int(high), lambda: rx.gain_db, radios.set_rx_gain_db
        )
    controls.add_number(
        "Carrier",
        "MHz",
        (0.001, 1e6),
        lambda: radios.carrier_hz / 1e6,
        lambda carrier_mhz: radios.set_carrier_hz(carrier_mhz * 1e6),
        decimals=3,
    )


def add_channel_controls(controls: "Controls", channel: Block, is_still: bool) -> None:
    """Only a user who stands still has a delay and a Doppler to set."""
    config = channel.config()
    if is_still:
        controls.add_number(
            "Delay",
            "µs",
            (0, 1e5),
            lambda: channel.config().delay_s * 1e6,
            lambda delay_us: channel.set_delay_s(delay_us / 1e6),
            decimals=3,
        )
        controls.add_number(
            "Doppler",
            "Hz",
            (-config.samp_rate / 2, config.samp_rate / 2),
            lambda: channel.config().doppler_hz,
            channel.set_doppler_hz,
            step=50,
        )
    controls.add_slider("SNR", -50, 60, config.snr_db, channel.set_snr_db)
    if not config.paths:
        controls.add_slider("K", -30, 60, config.k_factor_db, channel.set_k_factor_db)
