"""What the caller has changed in its modules since they were imported. Workers must see the same."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

from waterflow.files.errors import InputError
from waterflow.workspace.importing import uses_of
from waterflow.workspace.modules import file_of
from waterflow.workspace.survey import Survey, Surveys
from waterflow.workspace.uses import Use
from waterflow.workspace.values import CODE, Place, Snapshot

MISSING = "missing"
# The system knows a process's start to about a second.
_START_SECONDS = 1.0


@dataclass
class Changes:
    """`digests` has each place that differs from a fresh import: `MISSING` if the caller deleted it.

    `unsteady` are places that no two imports agree on, such as a clock's reading. They are left alone.
    """

    digests: dict[Place, str] = field(default_factory=dict)
    unsteady: list[Place] = field(default_factory=list)


class _Memory(NamedTuple):
    """One import of a module: what its files were, and made of it, when it was first met.

    `leftovers` has the places that a model in this process has changed, with their digests after and before.
    """

    spec: Any
    uses: list[Use]
    values: Snapshot
    leftovers: dict[Place, tuple[str, str]]


_memories: dict[str, _Memory] = {}


def find_changes(surveys: Surveys, modules: Mapping[str, ModuleType], values: Snapshot) -> Changes:
    """Compare the `values` of the caller's modules with a fresh import's. Refuse one that is out of date."""
    fresh, changes = surveys.first, Changes()
    memories = {name: _memory(name, module, fresh) for name, module in modules.items()}
    for place in values | {place: digest for place, digest in fresh.values.items() if place[0] in modules}:
        here, there = values.get(place, MISSING), fresh.values.get(place, MISSING)
        after, before = memories[place[0]].leftovers.get(place, (here, here))
        if (here := before if here == after else here) == there:
            continue
        if _kind(here) == _kind(there) == _kind(CODE):
            if here != CODE:
                raise _outdated(place[0], file_of(modules[place[0]]))
        elif _kind(here) == _kind(there) and surveys.second.values.get(place, MISSING) != there:
            changes.unsteady.append(place)
        elif not any(place[:end] in changes.digests for end in range(2, len(place))):
            changes.digests[place] = here
    for name, memory in memories.items():
        own = [(place, digest) for place, digest in changes.digests.items() if place[0] == name]
        is_as_first_met = any(digest == memory.values.get(place, MISSING) for place, digest in own)
        for use in memory.uses if is_as_first_met or memory.leftovers else ():
            if use.now() != use:
                raise _outdated(name, use.path)
    return changes


def remember_leftovers(before: Snapshot, after: Snapshot, uses: list[Use]) -> None:
    """What a model in this process leaves in a module is no change of the caller's. It may cache `uses`."""
    changed = [place for place in before | after if before.get(place) != after.get(place)]
    for place in (place for place in changed if place[0] in _memories):
        leftovers, start = _memories[place[0]].leftovers, before.get(place, MISSING)
        left, original = leftovers.get(place, (start, start))
        leftovers[place] = after.get(place, MISSING), original if left == start else start
    for name in {place[0] for place in changed} & _memories.keys():
        _memories[name].uses[:] = dict.fromkeys([*_memories[name].uses, *uses])


def may_be_edited(module: str) -> bool:
    """Return whether a module's files may have been edited between its import and the first run with it."""
    import psutil

    started = psutil.Process().create_time() + _START_SECONDS
    files = [use.path for use in _memories[module].uses if use.kind == "file" and os.path.isfile(use.path)]
    return any(os.path.getmtime(file) > started for file in files)


def _memory(name: str, module: ModuleType, fresh: Survey) -> _Memory:
    """Reloading a module gives it a new spec."""
    if name not in _memories or _memories[name].spec is not module.__spec__:
        values = {place: digest for place, digest in fresh.values.items() if place[0] == name}
        uses = uses_of([file_of(module) or ""], fresh.imported)
        _memories[name] = _Memory(module.__spec__, uses, values, {})
    return _memories[name]


def _kind(digest: str) -> str:
    return digest.partition(" ")[0]


def _outdated(module: str, file: str | None) -> InputError:
    return InputError(
        f"{file} has changed since this process imported the module {module}, which still holds the old "
        f"contents. Call importlib.reload({module}) and make the model again, or restart Python."
    )
