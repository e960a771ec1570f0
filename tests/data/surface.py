"""Print the installed Waterflow's public surface: a line for each name, with its parameters or flags.

A release's is kept as `surface-VERSION.txt`. "NAME=" has a default, and all after "*" are given by keyword.
"""

import dis
import importlib
import importlib.metadata
import inspect
import sys

import pydantic
import typer

import waterflow as wf
from waterflow.cli import _application

SPECIAL = {"__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("waterflow")


def parameters(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.name != "self":
            words.append(stars + each.name + "=" * (each.default is not each.empty))
    return words


def attributes(cls):
    """Return the names that a class defines, annotates or sets on its instances."""
    names = set()
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(initializer := vars(base).get("__init__")):
            names |= {
                step.argval for step in dis.get_instructions(initializer) if step.opname == "STORE_ATTR"
            }
    return sorted(name for name in names if name in SPECIAL or not name.startswith(("_", "model_")))


def of_class(name, cls, exported):
    """What it inherits from another exported class is listed there, and that class is listed here."""
    is_model = issubclass(cls, pydantic.BaseModel)
    bases = [base for base in cls.__mro__[1:] if base in exported or base.__module__ == "builtins"]
    inherited = {each for base in bases for each in attributes(base)}
    if is_model:
        fields = cls.model_fields.items()
        yield name, ["*", *((field.alias or key) + "=" * (not field.is_required()) for key, field in fields)]
    else:
        has_signature = inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__)
        yield name, parameters(cls) if has_signature else []
    yield f"{name} bases", [base.__name__ for base in bases if base is not object]
    values = []
    for each in attributes(cls):
        member = getattr(cls, each, None)
        if inspect.isroutine(member) and callable(member):
            if each not in inherited:
                yield f"{name}.{each}", parameters(member)
        elif not (is_model and each in cls.model_fields):
            values.append(each)
    yield f"{name} attributes", values


def python_names():
    plugins = importlib.metadata.distribution("waterflow-opt").entry_points.select(group="waterflow")
    modules = [wf, *(importlib.import_module(name) for name in sorted(entry.value for entry in plugins))]
    things = {f"{m.__name__}.{n}": getattr(m, n) for m in modules for n in getattr(m, "__all__", ())}
    classes = [thing for thing in things.values() if inspect.isclass(thing) and is_ours(thing)]
    for name, thing in things.items():
        if thing in classes:
            yield from of_class(name, thing, classes)
        else:
            yield name, parameters(thing) if inspect.isfunction(thing) else []


def plugin_names():
    listed = wf.list_plugins()
    for kind in ("simulators", "optimizers"):
        yield f"the {kind}", [entry["name"] for entry in listed[kind] if "waterflow-opt " in entry["origin"]]
    yield "the examples", sorted(wf.examples())
    for part in wf.describe("config"):
        yield f"the keys of {part['name']}", [setting["name"] for setting in part["settings"]]
    for name, hook in sorted(vars(wf.hooks()).items()):
        yield f"hook {name}", list(hook.spec.argnames)


def commands():
    # The plugins' commands are only added for a word that is no built-in command.
    sys.argv = ["waterflow", "any"]
    group = typer.main.get_command(_application())
    for name, command in {"": group, **group.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        words = [each.name + "=" * (not each.required) for each in arguments]
        flags = [
            flag + "=" * (not each.required) for each in options for flag in each.opts + each.secondary_opts
        ]
        yield f"command {name}".strip(), [*words, "*", *flags]


if __name__ == "__main__":
    for name, words in (*python_names(), *plugin_names(), *commands()):
        if words or not name.endswith((" bases", " attributes")):
            print(f"{name}:", *words)
