# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes docs/api.md of the docstrings."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator

from gnuradio import tfpilot

_TOPICS = {
    "Pilots": ("pilots",),
    "The paper's equations": ("theory",),
    "Studies": ("study",),
    "Channels and scenes": ("scenes",),
    "Whole runs": ("flowgraphs",),
    "Estimating on arrays": ("receiver", "results"),
    "Analysing recordings": ("analysis",),
    "Sounding": ("sounding",),
    "Locating": ("positioning",),
    "Files": ("files",),
    "Radios": ("radios",),
    "Blocks": ("blocks", "gui"),
    "Messages and errors": ("core", "_native"),
}
_INTRODUCTION = """# Python API

<!-- Made by tools/remake.py from the docstrings. -->

`from gnuradio import tfpilot`. Units are SI, and a name's ending gives its unit: `_s`, `_hz`, `_m`,
`_mps`, `_db`, `_rad`. Samples are one-dimensional complex arrays. Matrices are indexed [frequency
or Doppler, time or delay]. [Blocks](blocks.md) explains the `settings` and the messages' keys.
"""
_WIDTH = 96


def _call(name: str, function: ast.FunctionDef) -> str:
    function.args.args = [each for each in function.args.args if each.arg not in ("self", "cls")]
    returns = ast.unparse(function.returns) if function.returns else "None"
    text = f"{name}({ast.unparse(function.args)}){f' -> {returns}' * (returns != 'None')}"
    text = re.sub(r"(: |-> )'([^']*)'", r"\1\2", text).replace("=", " = ")
    text = text.replace("lambda :", "lambda:")  # as Python writes it from 3.11 on
    whole_arguments = re.sub(r"(?<!,) ", "\0", text)
    return textwrap.fill(whole_arguments, _WIDTH, subsequent_indent="    ").replace("\0", " ")


def _prose(docstring: str | None) -> str:
    """With the items under "Args:" and the like as a list."""
    text = re.sub(r"^(\w+:)$", r"\1\n", docstring or "", flags=re.MULTILINE)
    text = re.sub(r"^>>> .*(\n.+)*", r"```py\n\g<0>\n```", text, flags=re.MULTILINE)
    return re.sub(r"^    ([\w, ]+): ", r"- `\1`: ", text, flags=re.MULTILINE).replace(
        "\n" + " " * 8, "\n  "
    )


def _members(node: ast.ClassDef) -> Iterator[str]:
    for member in node.body:
        if isinstance(member, ast.FunctionDef) and member.name[0] != "_":
            marks = [ast.unparse(each) for each in member.decorator_list]
            if (docstring := ast.get_docstring(member)) and not any("setter" in m for m in marks):
                is_value = any("property" in mark for mark in marks)
                head = member.name if is_value else _call(member.name, member)
                yield f"- `.{' '.join(head.split())}`: {' '.join(docstring.split())}"


def _entry(name: str, thing: object) -> str:
    if thing.__module__.endswith("_native"):  # written in C++
        text = _prose(inspect.getdoc(thing)).replace("List[", "list[")  # by pybind11's version
        return f"### {name}\n\n{text}\n"
    (node,) = ast.parse(inspect.getsource(thing)).body
    assert isinstance(node, (ast.ClassDef, ast.FunctionDef))
    if isinstance(node, ast.FunctionDef):
        head, members = _call(name, node), ""
    else:
        makers = [m for m in node.body if isinstance(m, ast.FunctionDef) and m.name == "__init__"]
        fields = [ast.unparse(each) for each in node.body if isinstance(each, ast.AnnAssign)]
        head = _call(name, makers[0]) if makers else "\n".join(f for f in fields if f[0] != "_")
        members = "\n".join(_members(node))
    parts = head and f"```py\n{head}\n```", _prose(ast.get_docstring(node)), members
    return "\n\n".join(filter(None, (f"### {name}", *parts))) + "\n"


def api_page() -> str:
    things = {name: getattr(tfpilot, name) for name in tfpilot.__all__}
    things |= {f"theory.{name}": getattr(tfpilot.theory, name) for name in tfpilot.theory.__all__}
    parts = [_INTRODUCTION]
    for topic, folders in _TOPICS.items():
        parts.append(f"## {topic}\n")
        for name, thing in sorted(things.items(), key=lambda item: item[0].lower()):
            if callable(thing) and thing.__module__.split(".")[2] in folders:
                parts.append(_entry(name, thing))
    return "\n".join(parts)
