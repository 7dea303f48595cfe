"""Keep users' text as text when a spreadsheet opens a CSV file."""

import re

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as `=1+1`.

    For labels only, not for numbers. Quoting is still the CSV writer's job.
    """
    return f"'{text}" if _FORMULA.match(text) else text


def original_text(text: str) -> str:
    """Undo `csv_text`, so that a file that this package wrote reads back the same."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
