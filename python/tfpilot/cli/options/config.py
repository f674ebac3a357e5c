# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a run's options with its log and its recording, and repeats them for --config."""

import json
import os
import shlex
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

from ..._native import VERSION
from ...core.common import InputError
from ...files.recordings.opening import open_recording
from ...files.recordings.sigmf_files import find_sigmf
from ...files.storage.creating import write_file
from ...files.storage.text import read_text
from ...radios.settings import RadioSettings

FORMAT_VERSION = 1
_BESIDE = ".settings.json"
# These say where results go or whom to talk to. A file must not choose them.
_NOT_KEPT = {
    "output",
    "record",
    "screenshot",
    "map",
    "force",
    "plot",
    "save-paths",
    "config",
    "json",
    "gui",
    "headless",
    "help",
    "peer",
    "listen",
    "zero-at",
}
_INPUTS = {
    "file",
    "reference",
    "pilot",
    "trajectory",
    "calibration",
    "paths",
    "stations",
    "zero-file",
}
_DEVICES = {"device", "tx-device", "rx-device"}
Options = dict[str, object]


def settings_path(log: Path) -> Path | None:
    return None if log.exists() and not log.is_file() else log.with_name(log.name + _BESIDE)


def _actions(parser: ArgumentParser) -> dict[str, Action]:
    return {
        flag[2:]: action for flag, action in parser._option_string_actions.items() if flag[1] == "-"
    }


def typed_options(parser: ArgumentParser, words: list[str]) -> Options:
    """The text that was typed for each option, from words that the parser has accepted."""
    actions, found = _actions(parser), Options()
    rest = [word for word in words if word != "--"]
    while rest:
        name, equals, value = (word := rest.pop(0))[2:].partition("=")
        if not word.startswith("--") or name not in actions:
            found["file"] = [*_as_list(found["file"]), word] if "file" in found else word
        elif actions[name].nargs == 0:
            found[name] = True
        elif actions[name].nargs == "+":
            found[name] = values = [value] * bool(equals)
            while rest and not equals and not rest[0].startswith("--"):
                values.append(rest.pop(0))
        elif name == "echo":
            found[name] = [*_as_list(found.get(name, [])), value if equals else rest.pop(0)]
        else:
            found[name] = value if equals else rest.pop(0)
    return found


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def stored_command(options: Namespace, beside: Path) -> Options:
    """The options to store in the file `beside`, with input files relative to its folder."""
    kept = {name: value for name, value in options.typed.items() if name not in _NOT_KEPT}

    def from_there(text: str) -> str:
        is_file = text != "-" and (os.path.exists(text) or find_sigmf(Path(text), True))
        return os.path.join(".", os.path.relpath(text, beside.parent)) if is_file else text

    for name in _INPUTS & kept.keys():
        texts = [from_there(str(item)) for item in _as_list(kept[name])]
        kept[name] = texts if len(texts) > 1 else texts[0]
    header = {"format_version": FORMAT_VERSION, "tfpilot_version": VERSION}
    return {**header, "command": options.command, "options": kept}


def save_beside_log(options: Namespace) -> None:
    if path := settings_path(options.output):
        text = json.dumps(stored_command(options, path), indent=2) + "\n"
        write_file(path, text.encode(), "overwrite")


def _load(path: Path) -> tuple[object, bool]:
    """The stored settings, and whether they are a recording's, which may come from a stranger."""
    if (beside := path.with_name(path.name + _BESIDE)).is_file():
        path = beside
    elif path.suffix.lower() != ".json" and find_sigmf(path, raw_allowed=True):
        return open_recording(path, channel=0).command, True
    try:
        return json.loads(read_text(path)), False
    except (ValueError, RecursionError) as error:
        cause = (
            f"{error!s:.80}" if path.suffix.lower() == ".json" else f"no {beside.name} is beside it"
        )
        raise InputError(f"{path} holds no settings: {cause}") from None


def _stored_options(path: Path, stored: object, command: str) -> Mapping[str, object]:
    if not isinstance(stored, dict) or not isinstance(stored.get("options", {}), dict):
        raise InputError(f"{path} holds no settings of a run")
    if "options" not in stored:  # written by hand
        return stored
    if stored.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} has settings of a later format version; install a newer tfpilot")
    if stored.get("command", command) != command:
        raise ValueError(f"{path} is from 'tfpilot {stored['command']!s:.20}', not from {command}")
    return stored["options"]


def _input_path(path: Path, text: str, confined: bool) -> str:
    named = path.parent / text
    if text == "-" or not (os.sep in text or named.suffix or named.exists()):
        return text
    if confined and path.parent.resolve() not in named.resolve().parents:
        raise InputError(
            f"{path} names {text!r:.200}, outside its own folder; give that option yourself"
        )
    return os.path.normpath(named)


def repeated_words(parser: ArgumentParser, options: Namespace) -> list[str]:
    """The stored options that the user has not typed anew."""
    path, actions = Path(options.config), _actions(parser)
    words: list[str] = []
    stored, is_recording = _load(path)
    for key, value in _stored_options(path, stored, options.command).items():
        name = key.lstrip("-").replace("_", "-")
        if name in _NOT_KEPT or (
            name not in actions and not (name == "file" and hasattr(options, "file"))
        ):
            raise InputError(f"{path} cannot set {key!r:.60} of {options.command}")
        if name in options.typed or value is None or value is False:
            continue
        texts = [str(item) for item in _as_list(value)]
        if name in _DEVICES and not all(RadioSettings(text).is_virtual for text in texts):
            raise ValueError(
                f"only you can name a real radio: add --{name} {shlex.quote(texts[0])}"
            )
        if name in _INPUTS:
            texts = [_input_path(path, text, is_recording) for text in texts]
        if name == "file":
            words[:0] = [
                os.path.join(".", text) if text[1:] and text[0] == "-" else text for text in texts
            ]
        elif value is True:
            words.append(f"--{name}")
        elif actions[name].nargs == "+":
            words += (
                [f"--{name}={texts[0]}"] if len(texts) == 1 else [f"--{name}", *_whole(path, texts)]
            )
        else:
            words += [f"--{name}={text}" for text in texts]
    return words


def _whole(path: Path, texts: list[str]) -> list[str]:
    """Refuses all but whole numbers, since any other text could be read as an option."""
    if not all(text.removeprefix("-").isdecimal() for text in texts):
        raise InputError(f"{path} has {texts!r:.80} where whole numbers belong")
    return texts
