"""All that a release offered is still there. data/surface.py lists it, and was run on each release."""

import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
LISTS = (" bases", " attributes")


def parsed(text):
    lines = (line.partition(":") for line in text.splitlines())
    return {name: words.split() for name, _, words in lines}


@pytest.fixture(scope="module")
def present():
    return parsed(subprocess.check_output([sys.executable, DATA / "surface.py"], text=True))


def positional(words):
    return [word.rstrip("=") for word in takewhile(lambda word: not word.startswith("*"), words)]


def broken_calls(released, present):
    """Yield why a call that the `released` parameters allowed might now be refused or misread."""
    before = positional(released)
    if positional(present)[: len(before)] != before:
        yield f"no longer begins with {', '.join(before)}"
    for word in released:
        if word != "*" and word not in present and f"{word}=" not in present:
            yield f"lost {word}"
    for word in present:
        if not (word in released or word.endswith("=") or word.startswith("*")):
            yield f"needs {word}"


def losses(released, present):
    for name, words in released.items():
        if name not in present:
            yield f"{name} is gone"
        elif name.endswith(LISTS) or name.startswith("the "):
            yield from (f"{name} lost {word}" for word in words if word not in present[name])
        else:
            yield from (f"{name} {fault}" for fault in broken_calls(words, present[name]))


@pytest.mark.parametrize("release", ["0.1.0"])
def test_every_released_name_parameter_command_and_flag_is_still_there(present, release):
    released = parsed((DATA / f"surface-{release}.txt").read_text(encoding="utf-8"))
    assert {"waterflow.run", "waterflow_spsa.SPSA", "command run", "command fit-lock"} <= released.keys()
    assert list(losses(released, present)) == []


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("f: a b= c= * d= e=", []),
        ("f: a= b= d=", []),
        ("g: a b= * d=", ["f is gone"]),
        ("f: a b= *", ["f lost d="]),
        ("f: a * b= d=", ["f no longer begins with a, b"]),
        ("f: a b * d=", ["f lost b=", "f needs b"]),
        ("f: a b= * d= e", ["f needs e"]),
    ],
)
def test_only_a_change_that_breaks_a_call_counts_as_a_loss(now, expected):
    assert list(losses(parsed("f: a b= * d="), parsed(now))) == expected
