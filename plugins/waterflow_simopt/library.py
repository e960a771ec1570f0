"""The way into simoptlib, which takes seconds to import and is loaded a part at a time."""

import importlib
import os
import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

from pydantic import ValidationError

import waterflow as wf

REQUIREMENT = "the extra `simopt`: pip install 'simoptlib==1.2.4' 'mrg32k3a[rust]'"

# A generator has 2**50 streams.
STREAM_COUNT = 2**49


def is_installed() -> bool:
    return find_spec("simopt") is not None


def load(module: str) -> Any:
    """Import a module of simoptlib, with the faster of its two equal generators."""
    _generator_class()
    return importlib.import_module(f"simopt.{module}")


def generators(stream: int, count: int) -> list[Any]:
    """Return SimOpt's generators at the indices [stream, source, 0], for `count` sources."""
    return [_generator_class()(s_ss_sss_index=[stream, source, 0]) for source in range(count)]


@cache
def problem_classes() -> dict[str, Any]:
    """As `simopt.directory`, which would also import every solver."""
    base = load("base").Problem
    modules = [load(f"models.{found.name}") for found in pkgutil.iter_modules(load("models").__path__)]
    members = [member for module in modules for member in vars(module).values()]
    problems = [m for m in members if isinstance(m, type) and issubclass(m, base) and m is not base]
    return {vars(problem)["class_name_abbr"]: problem for problem in problems}


def check_factors(setting: str, owner: Any, factors: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Refuse the factors that `owner` would reject, and unknown ones, which it would ignore."""
    known = list(owner.config_class().model_dump(by_alias=True))
    for key in factors:
        if key not in known:
            raise wf.InputError(f"{setting}: unknown factor {key!r}. {wf.suggest(key, known)}")
    try:
        owner.config_class(**{**defaults, **factors})
    except ValidationError as error:
        first = error.errors()[0]
        raise wf.InputError(f"{'.'.join([setting, *map(str, first['loc'])])}: {first['msg']}") from None


@cache
def _generator_class() -> Any:
    if not is_installed():
        raise wf.InputError(f"SimOpt needs {REQUIREMENT}")
    choose = "MRG32K3A_BACKEND" not in os.environ and find_spec("mrg32k3a_core") is not None
    if choose:
        os.environ["MRG32K3A_BACKEND"] = "rust"
    try:
        return importlib.import_module("mrg32k3a.mrg32k3a").MRG32k3a
    finally:
        if choose:
            del os.environ["MRG32K3A_BACKEND"]
