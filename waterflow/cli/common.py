"""What the commands share."""

import json
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON document instead.")]


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
