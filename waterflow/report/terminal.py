"""Printing results. Users' text is never read as markup or as a terminal's commands."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from waterflow.files.output import columns_of, printable

_NUMERIC = re.compile(r"[-+–<\d.,±%e ]*")
_MOST_ROWS = 60


def console(stderr: bool = False) -> Console:
    """Return a console that does not fold its lines when it writes to a file."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = max(made.width, 200)
    return made


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    """Prose is folded between words on a terminal. A command or a path is left whole, to be copied."""
    screen, shown = console(stderr), printable(text)
    screen.print(Text(shown, style), soft_wrap=not screen.is_terminal or " --" in shown or "/" in shown)


def show_table(rows: Sequence[Mapping[str, Any]], last: str | None = None, most: int = _MOST_ROWS) -> None:
    columns = sorted(columns_of(rows), key=lambda name: name == last)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in columns:
        numeric = all(_NUMERIC.fullmatch(str(row.get(name, ""))) for row in rows)
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
    for row in rows[:most]:
        table.add_row(*(Text(printable(row.get(name, ""))) for name in columns))
    if rows:
        console().print(table)
    if len(rows) > most:
        say(f"and {len(rows) - most:,} more rows: --json has them all.")
