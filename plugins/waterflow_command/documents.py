"""Finding values in XML by XPath, and in JSON by a path of keys."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import waterflow as wf
from waterflow_command.numerals import ReadingError

_STEP = re.compile(
    r"""\[\?\(?@\.(?P<field>[^\s=]+)\s*==\s*["']?(?P<equals>.*?)["']?\)?\]"""
    r"""|\.?\[(?P<quote>["'])(?P<quoted>.*?)(?P=quote)\]"""
    r"|\.?\[(?P<index>-?\d+|\*|)\]"
    r"|\.?(?P<key>[^.\[\]]+)"
)
# A key or a place, or a field and the value that it must have.
Step = str | tuple[str, str]


class _Absent(ReadingError):
    """A path leads nowhere."""


def check_xpath(path: str) -> None:
    from lxml import etree

    try:
        etree.XPath(path)
    except etree.XPathError as error:
        raise ValueError(f"{path!r} is not XPath: {error}.") from None


def in_xml(content: bytes, path: str) -> list[str]:
    """Return the text of what `path` selects. Elements of a default namespace need no prefix."""
    from lxml import etree

    try:
        root = etree.fromstring(content.lstrip(), etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise ReadingError(f"it is not XML: {error.msg}") from None
    elements = list(root.iter(etree.Element))
    prefixes = {prefix: uri for element in elements for prefix, uri in element.nsmap.items() if prefix}
    for element in elements:
        if element.prefix is None:
            element.tag = etree.QName(element).localname
    try:
        found = root.xpath(path, namespaces=prefixes)
        if found == [] and re.match(r"\w", path):
            found = root.xpath(f"/{path}", namespaces=prefixes)
        # To XPath the sum of nothing is 0, which would hide a misspelt name.
        if (summed := re.fullmatch(r"\s*sum\(([^()]*)\)\s*", path)) and found == 0:
            found = root.xpath(summed[1], namespaces=prefixes) and found
    except etree.XPathError as error:
        raise ReadingError(f"the path {path!r} cannot be followed: {error}") from None
    if found == []:
        names = {etree.QName(element).localname for element in elements}
        names |= {f"@{name}" for element in elements for name in element.attrib}
        unknown = [name for name in re.findall(r"(?:^|/)(@?[\w-]+)(?![\w(:-])", path) if name not in names]
        hint = f". There is no {unknown[0]}. {wf.suggest(unknown[0], sorted(names))}" if unknown else ""
        raise ReadingError(f"nothing is at the path {path!r}{hint}")
    values = found if isinstance(found, list) else [found]
    return ["".join(each.itertext()) if etree.iselement(each) else str(each) for each in values]


def json_steps(path: str) -> list[Step]:
    """Return the steps of "runs[*].cost", of "$.runs.0.cost" or of the pointer "/runs/0/cost"."""
    if path.startswith("/"):
        return [key.replace("~1", "/").replace("~0", "~") for key in path[1:].split("/")]
    rest, steps = re.sub(r"^\$(?=$|[.\[])|^\.$", "", path), list[Step]()
    while rest:
        if not (found := _STEP.match(rest)):
            raise ValueError(f'{path!r} is not a path such as "summary.cost" or "runs[*].cost".')
        if found["field"]:
            steps.append((found["field"], found["equals"]))
        else:
            steps.append(found["quoted"] or found["index"] or found["key"] or "*")
        rest = rest[found.end() :]
    return steps


def in_json(text: str, path: str) -> list[str]:
    """Return what is at `path` in each document that has it: a log may hold records of several kinds."""
    found: list[str] = []
    absent = None
    for document in _documents(text):
        try:
            found += list(_follow(document, json_steps(path)))
        except _Absent as error:
            absent = error
    if not found:
        raise ReadingError(f"nothing is at the path {path!r}" + (f": {absent}" if absent else ""))
    return found


def _documents(text: str) -> list[Any]:
    with suppress(ValueError, RecursionError):
        return [json.loads(text)]
    documents, end, decoder = [], 0, json.JSONDecoder()
    for opening in re.finditer(r"^[ \t]*([{\[])", text, re.MULTILINE):
        if (start := opening.start(1)) < end:
            continue
        try:
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
        except (ValueError, RecursionError) as error:
            # "[INFO] ready" is a remark, but this is a document that was cut short.
            if re.match(r'\{\s*("|$)|\[\s*[{\[]', text[start : start + 200]):
                raise ReadingError(f"its JSON is damaged: {error}") from None
    if not documents:
        raise ReadingError("it holds no JSON")
    return documents


def _follow(value: Any, steps: list[Step]) -> Iterator[str]:
    if not steps:
        yield from _leaves(value)
        return
    step, rest = steps[0], steps[1:]
    if not isinstance(value, dict | list):
        raise _Absent(f"{value!r:.40} has no part {step!r}")
    items = list(value.values()) if isinstance(value, dict) else value
    if isinstance(step, tuple):
        records = [value] if isinstance(value, dict) else value
        chosen = [each for each in records if isinstance(each, dict) and _text(each.get(step[0])) == step[1]]
    elif step == "*":
        chosen = items
    elif isinstance(value, dict):
        key, rest = _key_in(value, steps)
        chosen = [value[key]]
    elif re.fullmatch(r"-?\d+", step):
        if not -len(items) <= int(step) < len(items):
            raise _Absent(f"a list of {len(items)} has no item {step}, counting from 0")
        chosen = [items[int(step)]]
    else:
        chosen, rest = items, steps
    for each in chosen:
        yield from _follow(each, rest)


def _key_in(record: dict[str, Any], steps: list[Step]) -> tuple[str, list[Step]]:
    """A key may itself hold dots, and so stand for several steps."""
    for count in range(1, len(steps) + 1):
        if (key := ".".join(map(str, steps[:count]))) in record:
            return key, steps[count:]
    raise _Absent(f"there is no key {steps[0]!r}. {wf.suggest(steps[0], record)}")


def _leaves(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        raise ReadingError(f"the path leads to an object. Add one of its keys: {', '.join(value):.200}")
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield _text(value)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
