# SPDX-License-Identifier: GPL-3.0-or-later
"""The parser, its help, and errors in the words that the user typed."""

import argparse
import difflib
import re
import shlex
from collections.abc import Mapping
from types import ModuleType
from typing import NoReturn

from ..._native import VERSION
from ..output.report import note
from .config import repeated_words, typed_options
from .mode_check import check_modes
from .modes import CHOICES
from .presets import preset_words

BAD_USAGE = 2
_OPERANDS = {
    "analyze": "FILE ",
    "plot": "FILE ",
    "sound": "[FILE] ",
    "locate": "[FILE] ",
    "range": "[FILE FILE] ",
    "calibrate": "[FILE] --output FILE ",
}
_EXAMPLES = {
    "simulate": ["", "--delay 25us --doppler 700 --echo 28us,-200,12 --estimates 5"],
    "analyze": [
        "capture.sigmf-meta",
        "packets.cs16 --samp-rate 20M --reference preamble.cf32 --bursts",
        "room.wav --real --reference sweep.wav --burst --wave-speed 343",
        "sweep.s2p --response --band 3G,5G --plot profile.png",
    ],
    "loopback": [
        "--device driver=tfpilot_virtual,model=pluto --zero",
        "--tx-device driver=hackrf --rx-device driver=rtlsdr --freq 915M --zero",
    ],
    "sound": [
        "--preset street",
        "capture.sigmf-meta --output channel.mat --plot channel.pdf --save-paths channel.csv",
        "--device driver=lime --freq 2.45G --calibration lime.npz",
    ],
    "locate": [
        "",
        "--stations masts.csv --paths traced.csv --every 0.5 --samp-rate 20M",
        "--stations receivers.csv --reference code.cf32",
    ],
    "range": [
        "--rehearse",
        "--device driver=lime --freq 2.45G --node a --listen 192.0.2.1 --peer 192.0.2.2",
        "phone1.wav phone2.wav --real --reference chirp.wav --wave-speed 343",
    ],
    "calibrate": ["--device driver=lime --freq 2.45G --output lime.npz"],
    "pilot": ["--pilot stacked-transposed --plot pilot.png", "--pilot mseq --save code.wav"],
    "plot": ["run.csv --output run.pdf"],
    "study": ["", "--domain iq --trials 50"],
    "doctor": ["", "--device driver=lime"],
}
# Settings whose options go by other names than their own.
_RENAMED = {
    "delay_s": "--delay",
    "doppler_hz": "--doppler",
    "carrier_hz": "--carrier",
    "start_s": "--start",
    "duration_s": "--duration",
}


class Parser(argparse.ArgumentParser):
    def __init__(
        self,
        prog: str,
        description: str,
        usage: str | None = None,
        epilog: str | None = None,
        **_: object,
    ) -> None:
        # An abbreviation that works today would break when an option is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, usage, description, epilog, formatter_class=formatter, allow_abbrev=False
        )
        # argparse takes -1.5e3 and -25us for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)")
        self.commands: dict[str, argparse.ArgumentParser] = {}

    def error(self, message: str) -> NoReturn:
        if found := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            message += _suggestion(found[1], re.findall(r"[\w-]+", found[2]))
        self.exit(BAD_USAGE, f"tfpilot: {message} (see '{self.prog} --help')\n")


def _suggestion(word: str, choices: list[str]) -> str:
    near = difflib.get_close_matches(word, choices, 1, 0.7)
    near = near or [choice for choice in choices if choice.startswith(word)]
    return f"; did you mean {near[0]}?" if near else ""


def parser_for(modules: Mapping[str, ModuleType]) -> Parser:
    def examples(name: str) -> list[str]:
        return [f"  tfpilot {name} {options}".rstrip() for options in _EXAMPLES[name]]

    summary = "Estimate the line of sight's delay and Doppler from a time-frequency pilot."
    firsts = [examples(name)[0] for name in modules]
    parser = Parser("tfpilot", summary, epilog="\n".join(["examples:", *firsts[:3]]))
    parser.add_argument("--version", action="version", version=f"tfpilot {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in modules.items():
        text = (module.__doc__ or "").partition("\n")[0]
        parser.commands[name] = commands.add_parser(
            name,
            help=text,
            description=f"{text}\nAn option's default is given in parentheses.",
            usage=f"%(prog)s {_OPERANDS.get(name, '')}[options]",
            epilog="\n".join(["examples:", *examples(name)]),
        )
        module.add_options(parser.commands[name])
    return parser


def _parsed(parser: Parser, words: list[str]) -> argparse.Namespace:
    options, unknown = parser.parse_known_args(words)
    own = parser.commands[options.command]
    if unknown:
        flag = next((word for word in unknown if word.startswith("--")), "").partition("=")[0]
        hint = _suggestion(flag, list(own._option_string_actions)) if flag else ""
        own.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if hasattr(options, "config"):
        options.typed = typed_options(own, words[1:])
    return options


def _flag(word: str) -> str:
    return word.partition("=")[0]


def parse(parser: Parser, words: list[str]) -> argparse.Namespace:
    """Parses a command line. Typed options override a --config's, and both a --preset's."""
    options = _parsed(parser, words)
    own = parser.commands[options.command]
    repeated: list[str] = []
    if getattr(options, "config", None):
        repeated = repeated_words(own, options)
        note(f"taking from {options.config}: {shlex.join(repeated) or 'no options'}")
        # A list of numbers at the end would swallow a file's name.
        words = [words[0], *repeated, f"--config={options.config}", *words[1:]]
        options = _parsed(parser, words)
    preset = preset_words(own, options) if getattr(options, "preset", None) else []
    if preset:
        options = _parsed(parser, [words[0], *preset, *words[1:]])
    supplied = ({_flag(word) for word in source} for source in (repeated, preset))
    check_modes(own, options, CHOICES[options.command], *supplied)
    actions = own._option_string_actions
    if taken := [w for w in preset if getattr(options, actions[_flag(w)].dest) is not None]:
        note(f"taking for {options.preset}: {' '.join(taken)}")
    return options


def in_users_words(text: str, parser: Parser, options: argparse.Namespace) -> str:
    """Names options where an error names the library's settings, and keeps their units."""
    if limits := re.search(r"_(s|hz) is \S+; it must be from \S+ to \S+$", text):
        text += {"s": " s", "hz": " Hz"}[limits[1]]
    if drift := re.search(r"max_clock_drift is (\S+); it must be from (\S+) to (\S+)$", text):
        given, low, high = (f"{float(rate) * 1e6:.10g}" for rate in drift.groups())
        in_ppm = f"max_clock_drift is {given} ppm; it must be from {low} to {high} ppm"
        text = text.replace(drift[0], in_ppm)
    actions = parser.commands[options.command]._option_string_actions
    flags = {name: flag for name, flag in _RENAMED.items() if flag in actions}
    flags |= {action.dest: flag for flag, action in actions.items()}

    def replaced(word: re.Match[str]) -> str:
        is_a_name = ("_" in word[0] and not text[: word.start()].endswith("'s ")) or (
            text.startswith(f"{word[0]} is ") and word.start() == 0
        )
        return flags.get(word[0], word[0]) if is_a_name else word[0]

    return re.sub(r"(?<![\w/.'-])[a-z_]+(?![\w/.'])", replaced, text)
