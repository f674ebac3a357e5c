# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets of options that suit a kind of place."""

from argparse import ArgumentParser, Namespace

PRESETS = {
    "indoor": {
        "--samp-rate": "56M",
        "--pilot": "stacked-transposed",
        "--frames": "4096",
        "--max-doppler": "500",
    },
    "street": {
        "--samp-rate": "20M",
        "--pilot": "stacked-transposed",
        "--frames": "2048",
        "--max-doppler": "1500",
    },
    "paper": {"--samp-rate": "2.5M", "--pilot": "separable", "--frames": "512"},
}
_SCENES = {
    "indoor": {"--paths": "hall", "--carrier": "5.8G", "--snr-db": "10"},
    "street": {"--paths": "street", "--carrier": "3.5G", "--snr-db": "10"},
}
_OWN_SCENE = (
    "delay",
    "doppler",
    "trajectory",
    "speed_mps",
    "profile",
    "k_factor_db",
    "kappa",
    "paths",
)


def preset_words(parser: ArgumentParser, options: Namespace) -> list[str]:
    """The options of the preset that this command has, and that the user has not given."""

    def has(*names: str) -> bool:
        return any(getattr(options, name, None) is not None for name in names)

    wanted = dict(PRESETS[options.preset])
    has_radio = has("device", "tx_device", "rx_device")
    if has_radio:  # which needs its wide search
        wanted.pop("--max-doppler", None)
    if options.command in ("locate", "range"):  # which have their own pilots, search and scene
        wanted = {flag: wanted[flag] for flag in ("--samp-rate", "--frames")}
    simulated = options.command not in ("calibrate", "locate", "range") and not (
        has_radio or has("file") or options.command == "pilot"
    )
    if (simulated or getattr(options, "emulate", False)) and not has(*_OWN_SCENE):
        scene = _SCENES.get(options.preset, {})
        # A radio has a carrier and noise of its own, so it takes only the scene's paths.
        wanted |= {flag: scene[flag] for flag in scene if flag == "--paths" or not has_radio}
    actions = parser._option_string_actions
    return [
        f"{flag}={value}"
        for flag, value in wanted.items()
        if flag in actions and getattr(options, actions[flag].dest) == actions[flag].default
    ]
