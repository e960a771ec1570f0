"""The commands about plugins and shipped configs."""

import importlib.metadata
import json
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import waterflow as wf
from waterflow.cli.common import Json, print_json, settings_from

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
    found = wf.list_plugins(plugin or ())
    if as_json:
        print_json(found)
    for kind, entries in found.items():
        if entries and kind != "faults" and not as_json:
            rows = [
                {kind.title(): e["name"], "What it is": _summary(e), "From": e["origin"]} for e in entries
            ]
            wf.show_table(rows, most=len(rows))
            wf.say()
    for fault in found["faults"]:
        wf.say(f"Warning: {fault}", "yellow", stderr=True)


def describe(
    name: Annotated[str, Argument(metavar="NAME", help="A simulator, an optimizer, or `config`.")],
    plugin: Files = None,
    as_json: Json = False,
) -> None:
    """Show the settings of a simulator or optimizer, with defaults, units and meaning."""
    found = wf.describe(name, plugin or ())
    if as_json:
        print_json({"results": found})
        return
    for each in found:
        wf.say(f"{each['name']} ({each['kind']})", "bold")
        wf.say(f"{each['description']}\n")
        if each.get("missing"):
            wf.say(f"It needs {each['missing']}\n", "yellow")
        wf.show_table([_setting_row(setting) for setting in each["settings"]], most=len(each["settings"]))
        if "variables" in each:
            wf.say("\nWith these defaults:", "bold")
            wf.show_table([{"Variable": k, "Range": v} for k, v in each["variables"].items()], most=12)
            wf.say("Objective: " + ", ".join(f"{o['sense']} {o['name']}" for o in each["objectives"]))


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The config to copy, with its data.")] = None,
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to copy it.")] = Path(),
    as_json: Json = False,
) -> None:
    """List the shipped configs, or copy one to edit."""
    if name is not None:
        copy = wf.copy_example(name, folder)
        print_json({"config": str(copy)}) if as_json else wf.say(f"Wrote {copy}")
    elif as_json:
        print_json({"examples": [{"name": key, "summary": text} for key, text in wf.examples().items()]})
    else:
        wf.show_table([{"Config": key, "What it shows": text} for key, text in wf.examples().items()])


def new(
    kind: Annotated[str, Argument(metavar="simulator|optimizer")],
    name: Annotated[str, Argument(metavar="NAME", help="What configs will call it.")],
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="By default ./NAME.")] = None,
    as_json: Json = False,
) -> None:
    """Write an installable plugin with a working example, a config and a test."""
    root = wf.new_plugin(kind, name, folder)
    if as_json:
        print_json({"folder": str(root)})
        return
    steps = (
        f"cd {shlex.quote(str(root))}",
        "pip install -e .",
        f"waterflow check {name}",
        "waterflow run experiment.toml",
    )
    wf.say("\n  ".join([f"Wrote {root}. Next:", *steps]))


def check(
    name: Annotated[str, Argument(metavar="NAME", help="A simulator, an optimizer, or a config's path.")],
    plugin: Files = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="One of its settings.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Test a plugin, and say what is wrong and how to mend it."""
    found = wf.check(name, plugins=plugin or (), settings=settings_from(changes))
    passed = all(verdict.passed for verdicts in found.values() for verdict in verdicts)
    if as_json:
        results = [{"subject": subject, **vars(verdict)} for subject, own in found.items() for verdict in own]
        print_json({"passed": passed, "results": results})
    for subject, verdicts in () if as_json else found.items():
        wf.say(subject, "bold")
        for verdict in verdicts:
            text = f"{verdict.check}: {verdict.message}" if verdict.message else verdict.check
            wf.say(f"  {'ok  ' if verdict.passed else 'FAIL'} {text}", "" if verdict.passed else "red")
    raise Exit(int(not passed))


COMMANDS: dict[str, Callable[..., None]] = {
    "list": list_plugins,
    "describe": describe,
    "examples": examples,
    "new": new,
    "check": check,
}


def added_commands() -> dict[str, Callable[..., None]]:
    from waterflow.plugin.registry import installed

    return {provided.name: provided.value for provided in installed().provided("command")}


def _summary(entry: dict[str, Any]) -> str:
    return f"{entry['summary']} Needs {entry['missing']}" if entry["missing"] else str(entry["summary"])


def _setting_row(setting: dict[str, Any]) -> dict[str, str]:
    default = "" if setting["default"] in (None, {}) else json.dumps(setting["default"], ensure_ascii=False)
    return {
        "Setting": setting["name"],
        "Default": "required"
        if setting["required"]
        else default
        if len(default) < 40
        else f"{default[:36]}...",
        "Unit": setting["unit"],
        "Meaning": f"{setting['meaning']} [{setting['type']}]".strip(),
    }
