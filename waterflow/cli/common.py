"""What the commands share."""

import json
import sys
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON document instead.")]


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), file=sys.__stdout__)


def settings_from(changes: list[str] | None) -> dict[str, Any]:
    from waterflow.config.changes import parse_assignment

    return dict(map(parse_assignment, changes or ()))
