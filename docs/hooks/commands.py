"""The command reference, from the parsers that `--help` prints."""

# argparse has no public way to list a parser's arguments.
# ruff: noqa: SLF001

import argparse
import html
from collections.abc import Iterator
from typing import Any

from jaxlc import cli

MARK = "<!-- every command -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    if MARK not in markdown:
        return markdown
    return markdown.replace(MARK, "\n".join(line for name in cli._COMMANDS for line in _part(name)))


def _part(name: str) -> Iterator[str]:
    commands = next(a for a in cli._parser(name)._actions if isinstance(a.choices, dict))
    parser = commands.choices[name]
    formatter = parser._get_formatter()
    needed = [_usage(a, formatter) for a in parser._actions if a.required or not a.option_strings]
    yield f"\n## jaxlc {name}\n\n{_text(parser.description)} {_text(parser.epilog or '')}\n"
    yield f"    {' '.join([parser.prog, *needed])} [options]"
    for group in parser._action_groups:
        shown = [
            a for a in group._group_actions if a.dest != "help" and a.help != argparse.SUPPRESS
        ]
        if not shown:
            continue
        title = "Arguments" if group is parser._positionals else group.title.capitalize()
        yield f"\n{_text(group.description or '')}\n\n| {title} | Meaning |\n|---|---|"
        for action in shown:
            yield f"| {_names(action, formatter)} | {_meaning(action, formatter)} |"


def _value(action: argparse.Action, formatter: argparse.HelpFormatter) -> str:
    if action.nargs == 0:
        return ""
    if action.choices and not action.metavar:
        return action.dest.upper()
    return formatter._format_args(action, action.dest.upper())


def _usage(action: argparse.Action, formatter: argparse.HelpFormatter) -> str:
    return " ".join([*action.option_strings[:1], _value(action, formatter)])


def _names(action: argparse.Action, formatter: argparse.HelpFormatter) -> str:
    value = _value(action, formatter)
    forms = [f"{flag} {value}".strip() for flag in action.option_strings] or [value]
    return "<br>".join(f'<code class="flag">{_text(form)}</code>' for form in forms)


def _meaning(action: argparse.Action, formatter: argparse.HelpFormatter) -> str:
    parts = [_text(formatter._expand_help(action))] if action.help else []
    if action.choices and not all(str(choice) in "".join(parts) for choice in action.choices):
        parts.append("One of " + ", ".join(f"`{choice}`" for choice in action.choices))
    return "<br>".join(parts)


def _text(plain: str) -> str:
    """Help text is not Markdown, so whatever Markdown would act on becomes an entity."""
    entities = {ord(mark): f"&#{ord(mark)};" for mark in "|*_[]\\"}
    return html.escape(" ".join(plain.split()), quote=False).translate(entities)
