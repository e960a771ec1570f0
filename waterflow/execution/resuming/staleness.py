"""How a stored edition differs from what is there now, in words."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping

from waterflow.store.editions import Edition
from waterflow.workspace.uses import ABSENT, Use

_MOST_REASONS = 4


def listed(reasons: Iterable[str]) -> str:
    named = list(reasons)
    if len(named) > _MOST_REASONS + 1:
        named[_MOST_REASONS:] = [f"there are {len(named) - _MOST_REASONS} more changes"]
    return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))


def changed_values(before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    """A digest that begins with "=" spells its value out."""
    for name in (name for name in {**now, **before} if before.get(name) != now.get(name)):
        old, new = (each.get(name, "").partition("=")[2] for each in (before, now))
        if old and new:
            yield f"{name} changed from {old} to {new}"
        elif old and name not in now:
            yield f"{name} is no longer set to {old}"
        else:
            yield f"{name} changed" + f" to {new}" * bool(new) + f" from {old}" * bool(old)


class Disk:
    """Holds uses against the files as they are now. Each file is read once."""

    def __init__(self, name_of: Callable[[str], str]) -> None:
        self._name_of = name_of
        self._now: dict[Use, Use] = {}

    def changed_files(self, edition: Edition, loaded: Iterable[Use]) -> Iterator[str]:
        """Yield each change to what the edition used, and what is `loaded` now but was not used."""
        loaded = list(loaded)
        elsewhere = set(map(_anywhere, loaded))
        for use in edition.uses.values():
            has_moved = _anywhere(use) in elsewhere and not os.path.exists(use.path)
            if not (edition.is_own(use.path) or has_moved):
                yield from self._changes(edition, use)
        yield from self.new_files(edition, loaded)

    def new_files(self, edition: Edition, uses: Iterable[Use]) -> Iterator[str]:
        uses = list(uses)
        written = Edition("", "", {}, "")
        for use in (use for use in uses if use.kind == "written"):
            written.add(use)
        gone = {_anywhere(use) for use in edition.uses.values() if not os.path.exists(use.path)}
        for use in uses:
            is_known = edition.like(use) or edition.is_own(use.path) or written.is_own(use.path)
            if not (is_known or use.state == ABSENT or _anywhere(use) in gone):
                yield f"{self._name_of(use.path)} is now used"

    def _changes(self, edition: Edition, use: Use) -> Iterator[str]:
        blank = use._replace(state=ABSENT)
        now = self._now[blank] = self._now.get(blank) or use.now()
        if use.kind == "listing":
            for names, what in ((now.names - use.names, "added"), (use.names - now.names, "removed")):
                paths = (os.path.join(use.path, name) for name in sorted(names))
                yield from (f"{self._name_of(path)} was {what}" for path in paths if not edition.is_own(path))
        elif now.state != use.state:
            what = "was removed" if now.state == ABSENT else "was added" if use.state == ABSENT else "changed"
            yield f"{self._name_of(use.path)} {what}"


def _anywhere(use: Use) -> Use:
    return use._replace(path=os.path.basename(use.path))
