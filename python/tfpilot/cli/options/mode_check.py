# SPDX-License-Identifier: GPL-3.0-or-later
"""Sees to it that no option is ignored in silence."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Collection, Iterator, Sequence, Set
from typing import NamedTuple

from ...core.common import warn

# These ask for nothing that a mode could fail to do.
HARMLESS = {"--help", "--force", "--headless", "--json", "--config", "--preset", "--threads"}


class Mode(NamedTuple):
    """One way in which a command works. The first in a list whose `is_chosen` holds is used.

    Attributes:
        where: how a message names it.
        takes: the options that it applies. "--frames=1" takes only that value.
        tolerates: those that can do no harm, and get a warning in place of an error.
        why: what an error adds to `where`.
    """

    where: str
    is_chosen: Callable[[Namespace], object]
    takes: Set[str]
    tolerates: Set[str] = frozenset()
    why: str = ""


def flag_of(action: Action) -> str:
    return action.option_strings[-1] if action.option_strings else "FILE"


def _unused(parser: ArgumentParser, options: Namespace, mode: Mode) -> Iterator[tuple[str, Action]]:
    """The given options that the mode does not take. One at its default counts as not given."""
    for action in parser._actions:
        flag, value = flag_of(action), getattr(options, action.dest, action.default)
        is_given = value not in (action.default, []) and flag not in HARMLESS
        if is_given and not mode.takes & {flag, f"{flag}={value}"}:
            yield flag, action


def _owners(flag: str, modes: Sequence[Mode]) -> str:
    """Names the modes that take an option, except one that the option itself chooses."""
    places = [mode.where for mode in modes if flag in mode.takes]
    return " or ".join(place for place in places if flag not in place.split())


def check_modes(
    parser: ArgumentParser,
    options: Namespace,
    choices: Sequence[Sequence[Mode]],
    stored: Collection[str],
    preset: Collection[str],
) -> None:
    """Refuses an option that a chosen mode does not take, or removes it from the options.

    The user has not typed those in `stored` and `preset`, and could not leave them out. So the
    former go with a warning, and the latter, which were only offered, in silence.
    """
    for modes in choices:
        mode = next((mode for mode in modes if mode.is_chosen(options)), None)
        if mode is None:  # the command says what it lacks
            return
        for flag, action in _unused(parser, options, mode):
            is_known = any(flag in each.takes for each in modes)
            if not is_known and modes is not choices[0]:
                continue
            owners = _owners(flag, modes)
            where = mode.where if is_known else f"with {parser.prog}"
            subject = f"{flag} applies only {owners}, and" if owners else flag
            if flag in stored or flag in mode.tolerates:
                warn(f"{subject} has no effect {where}")
            elif flag not in preset:
                raise ValueError(f"{subject} does not apply {where}{mode.why * is_known}")
            if flag not in mode.tolerates:
                setattr(options, action.dest, action.default)
                getattr(options, "typed", {}).pop(flag.removeprefix("--"), None)
