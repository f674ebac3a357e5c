# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the Python types and the manual's tables of the settings that the C++ headers declare."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from gnuradio.tfpilot import _native
from gnuradio.tfpilot._native import SETTINGS, Setting
from gnuradio.tfpilot.cli.options.search import OPTIONS, help_of, metavar_of

from pages import DOCS, ROOT

_TYPES_HEAD = '''# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings' types. Made by tools/remake.py from include/gnuradio/tfpilot/*_config.h."""

from typing import Literal, TypedDict

from .. import _native
'''
_LISTS = {"echoes": "list[_native.echo]"}
_TABLE = re.compile(r"(<!-- Made by tools/remake.py: (\w+) -->\n\n)(?:\|.*\n)*")


def _own(config: type) -> list[Setting]:
    inherited = SETTINGS.get(config.__base__, {})
    return [setting for name, setting in SETTINGS[config].items() if name not in inherited]


def _camel_case(name: str) -> str:
    return name.title().replace("_", "")


def _class(head: str, members: Iterable[str]) -> str:
    return f"class {head}:\n" + ("".join(f"    {member}\n" for member in members) or "    pass\n")


def _keyword(setting: Setting) -> str:
    kind = _camel_case(setting.name) if setting.choices else setting.kind.__name__
    return f"{setting.name}: {kind}{' | None' * setting.may_be_none}"


def _field(setting: Setting) -> str:
    kind = _LISTS.get(setting.name) or "_native." * bool(setting.choices) + setting.kind.__name__
    is_optional = setting.may_be_none and not setting.may_be_automatic
    return f"{setting.name}: {kind}{' | None' * is_optional}"


def _typed_dict(name: str, base: str, config: type, live: bool) -> str:
    # Only blocks publish maps, and some take publish_map as an argument of their own.
    settings = [s for s in _own(config) if s.is_live == live and s.name != "publish_map"]
    return _class(f"{name}({base}, total=False)", map(_keyword, settings))


def types_module() -> str:
    detection, search = _native.detection_config, _native.estimator_config
    choices = "".join(
        f"{_camel_case(setting.name)} = Literal{setting.choices}\n".replace("'", '"')
        for setting in SETTINGS[search].values()
        if setting.choices
    )
    keywords = [
        _typed_dict("LiveDetectionSettings", "TypedDict", detection, live=True),
        _typed_dict("FixedDetectionSettings", "TypedDict", detection, live=False),
        _typed_dict("LiveSearchSettings", "LiveDetectionSettings", search, live=True),
        _typed_dict("FixedSearchSettings", "FixedDetectionSettings", search, live=False),
    ]
    fields = [
        _class(f"{_camel_case(config.__name__)}Fields", map(_field, _own(config)))
        for config in SETTINGS
        if _own(config)
    ]
    return "\n\n".join([f"{_TYPES_HEAD}\n{choices}", *keywords, *fields])


def _number(value: float) -> str:
    """In full, or with an exponent if that saves more than a character."""
    plain = np.format_float_positional(value, trim="-")
    short = np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return short if len(short) + 1 < len(plain) else plain


def _default(setting: Setting) -> str:
    if setting.choices:
        return f'`"{setting.default.name}"`'
    text = _number(setting.default) if type(setting.default) is float else str(setting.default)
    return f"{text} ({setting.default_meaning})" if setting.default_meaning else text


def _range(setting: Setting) -> str:
    low, high = _number(setting.low), _number(setting.high)
    if setting.choices:
        return " or ".join(f'`"{choice}"`' for choice in setting.choices)
    if setting.high == math.inf:
        start = "over" if setting.excludes_limits else "from"
        return "" if setting.low == -math.inf else f"{start} {low}"
    text = f"between {low} and {high}" if setting.excludes_limits else f"{low} to {high}"
    return text + " × `samp_rate`" * setting.scales_with_rate


def _table(name: str) -> str:
    rows: list[tuple[str, ...]]
    if name == "options":
        rows = [("option", "setting", "meaning (default)")]
        for s in OPTIONS:
            usage = f"{s.flag} {metavar_of(s)}".strip().replace("|", r"\|")
            rows.append((f"`{usage}`", f"`{s.name}`", help_of(s)))
    else:
        rows = [("setting", "default", "range", "unit", "meaning")]
        for s in _own(getattr(_native, name)):
            rows.append((f"`{s.name}`{'*' * s.is_live}", _default(s), _range(s), s.unit, s.help))
    rows.insert(1, ("---",) * len(rows[0]))
    return "".join(f"| {' | '.join(row)} |\n".replace("|  ", "| ") for row in rows)


def made_from_settings() -> dict[Path, str]:
    """What each file should hold."""
    pages = {
        page: _TABLE.sub(lambda found: found[1] + _table(found[2]), page.read_text())
        for page in (DOCS / "blocks.md", DOCS / "command-line.md")
    }
    return {ROOT / "python/tfpilot/core/setting_types.py": types_module(), **pages}
