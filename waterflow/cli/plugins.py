"""The commands about plugins and shipped configs."""

import importlib.metadata
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import waterflow as wf
from waterflow.cli.common import Json, print_json

Files = Annotated[list[Path] | None, Option("--plugin", metavar="FILE", help="Also load this Python file.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"waterflow {importlib.metadata.version('waterflow-opt')}")
        raise Exit


def options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def list_plugins(plugin: Files = None, as_json: Json = False) -> None:
    """Show the simulators and optimizers, and where each comes from."""
    from waterflow.report.terminal import say, show_table

    found = wf.list_plugins(plugin or ())
    if as_json:
        print_json(found)
    for kind, entries in found.items():
        if entries and kind != "faults" and not as_json:
            rows = [{kind.title(): e["name"], "What it is": _summary(e), "From": e["origin"]} for e in entries]
            show_table(rows, most=len(rows))
            say()
    for fault in found["faults"]:
        say(f"Warning: {fault}", "yellow", stderr=True)


def describe(
    name: Annotated[str, Argument(metavar="NAME", help="A simulator, an optimizer, or `config`.")],
    plugin: Files = None,
    as_json: Json = False,
) -> None:
    """Show the settings of a simulator or optimizer, with defaults, units and meaning."""
    from waterflow.report.terminal import say, show_table

    found = wf.describe(name, plugin or ())
    if as_json:
        print_json({"results": found})
        return
    for each in found:
        say(f"{each['name']} ({each['kind']})", "bold")
        say(f"{each['description']}\n")
        if each.get("missing"):
            say(f"It needs {each['missing']}\n", "yellow")
        show_table([_setting_row(setting) for setting in each["settings"]], most=len(each["settings"]))
        if "variables" in each:
            say("\nWith these defaults:", "bold")
            show_table([{"Variable": k, "Range": v} for k, v in each["variables"].items()], most=12)
            say("Objective: " + ", ".join(f"{o['sense']} {o['name']}" for o in each["objectives"]))


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The config to copy, with its data.")] = None,
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to copy it.")] = Path(),
    as_json: Json = False,
) -> None:
    """List the shipped configs, or copy one to edit."""
    from waterflow.report.terminal import say, show_table

    if name is not None:
        copy = wf.copy_example(name, folder)
        print_json({"config": str(copy)}) if as_json else say(f"Wrote {copy}")
    elif as_json:
        print_json({"examples": [{"name": key, "summary": text} for key, text in wf.examples().items()]})
    else:
        show_table([{"Config": key, "What it shows": text} for key, text in wf.examples().items()])


COMMANDS: dict[str, Callable[..., None]] = {"list": list_plugins, "describe": describe, "examples": examples}


def added_commands() -> dict[str, Callable[..., None]]:
    from waterflow.plugin.registry import installed

    return {provided.name: provided.value for provided in installed().provided("command")}


def _summary(entry: dict[str, Any]) -> str:
    return f"{entry['summary']} Needs {entry['missing']}" if entry["missing"] else str(entry["summary"])


def _setting_row(setting: dict[str, Any]) -> dict[str, str]:
    default = "" if setting["default"] in (None, {}) else json.dumps(setting["default"], ensure_ascii=False)
    return {
        "Setting": setting["name"],
        "Default": "required" if setting["required"] else default if len(default) < 40 else f"{default[:36]}...",
        "Unit": setting["unit"],
        "Meaning": f"{setting['meaning']} [{setting['type']}]".strip(),
    }
