"""The settings that say how a program is called, and one call of it."""

import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatch
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, JsonValue, PrivateAttr, field_validator, model_validator

import waterflow as wf
from waterflow_command.numerals import ReadingError
from waterflow_command.outputs import STANDARD_ERROR, STANDARD_OUTPUT, OutputTable, Reading
from waterflow_command.program import Program
from waterflow_command.templates import Placeholders, inside_folder, source_of
from waterflow_command.variables import VariableTable

T = TypeVar("T")

_OURS = ("seed", "replication")
_BRACED = re.compile(r"\{ *(\w+) *(?::[^{}\n]*)?\}")
_LONGEST_CHECKED = 40
_MOST_IN_A_FOLDER = 10_000
_SCRIPTS = (".py", ".sh", ".awk", ".pl", ".r", ".jl", ".m", ".js", ".rb", ".lua", ".tcl", ".jar", ".java")


def _file_or_folder(given: Any) -> wf.DataFile | dict[str, wf.DataFile]:
    """A folder becomes its files, each by its path from the folder's name on."""
    if isinstance(given, Mapping):
        return {inside_folder(name): _file(each) for name, each in given.items()}
    if not isinstance(given, str | os.PathLike) or not (folder := wf.resolve_path(given)).is_dir():
        return _file(given)
    files = list(islice((path for path in folder.rglob("*") if path.is_file()), _MOST_IN_A_FOLDER + 1))
    if not 0 < len(files) <= _MOST_IN_A_FOLDER:
        raise ValueError(f"the folder {folder} should hold from 1 to {_MOST_IN_A_FOLDER:,} files.")
    return {str(path.relative_to(folder.parent)): wf.DataFile(path) for path in sorted(files)}


def _file(given: Any) -> wf.DataFile:
    if not isinstance(given, str | os.PathLike | wf.DataFile):
        raise ValueError(f"should be a file's path, not {given!r}.")
    return given if isinstance(given, wf.DataFile) else wf.DataFile(given)


Data = Annotated[wf.DataFile | dict[str, wf.DataFile], BeforeValidator(_file_or_folder)]


class Answer:
    """What a call left, while its folder is still there."""

    def __init__(self, program: Program, printed: bytes, is_seeded: bool, files: Mapping[str, str]) -> None:
        """`files` has each output's file. `is_seeded` says whether the program may have seen the seed."""
        self.program, self.printed, self.is_seeded, self._files = program, printed, is_seeded, files

    def read(self, name: str, table: OutputTable) -> Reading:
        file = self._files[name]
        if file in (STANDARD_OUTPUT, STANDARD_ERROR):
            content = self.printed if file == STANDARD_OUTPUT else self.program.errors()
        else:
            content = self.program.written(file)
        return self.about(name, lambda: table.read(content))

    def about(self, name: str, work: Callable[[], T]) -> T:
        """Return the result of some `work` on an output. If it fails, so does the call."""
        try:
            return work()
        except ReadingError as error:
            file = self._files.get(name, STANDARD_OUTPUT)
            raise self.program.fault(f"gave no usable {name!r} in {file}: {error}", file) from None


class Caller(wf.Settings):
    command: tuple[str, ...] = wf.setting(
        ...,
        "The program and its arguments. Those that name files are taken from beside the config.",
        min_length=1,
    )
    variables: dict[str, VariableTable] = wf.setting(..., "A table for each variable, by name.", min_length=1)
    templates: dict[str, wf.DataFile] = wf.setting(
        {}, "For each file that it reads, a template in which {NAME} is filled in."
    )
    outputs: dict[str, OutputTable] = wf.setting({}, "Where each output is, if it does not print JSON.")
    parameters: dict[str, JsonValue] = wf.setting({}, "Passed to the program as they are.")
    data: tuple[Data, ...] = wf.setting(
        (), "Other files and folders that it needs. They are copied to its folder."
    )
    stdin: str | None = wf.setting(None, "One of the templates or data, to be its standard input.")
    environment: dict[str, str] = wf.setting({}, "Added to its environment.")
    exit_codes: tuple[int, ...] = wf.setting((0,), "Those that mean success.", min_length=1)
    timeout: float = wf.setting(600.0, "After this the program and its children are ended.", unit="s", gt=0)
    persistent: bool = wf.setting(False, "Keep it running: it answers each line that it reads with a line.")
    install: str = wf.setting("", "How to get the program, for whoever lacks it.")

    _named: dict[int, wf.DataFile] = PrivateAttr(default_factory=dict)

    @field_validator("command", mode="before")
    @classmethod
    def _split(cls, command: Any) -> Any:
        return shlex.split(command) if isinstance(command, str) else command

    @field_validator("templates")
    @classmethod
    def _in_the_folder(cls, templates: dict[str, wf.DataFile]) -> dict[str, wf.DataFile]:
        return {inside_folder(name): template for name, template in templates.items()}

    @model_validator(mode="after")
    def _check_call(self) -> Self:
        for name in self.variables.keys() & set(_OURS):
            raise ValueError(f"variables: {name!r} is the name of a placeholder. Rename it.")
        files = {table.file for table in self.outputs.values()} - {STANDARD_OUTPUT}
        if self.persistent and (self.templates or self.stdin or files):
            raise ValueError("a persistent program takes no templates or stdin, and answers in no file.")
        if self.stdin is not None and self.stdin not in self._inputs:
            hint = wf.suggest(self.stdin, self._inputs)
            raise ValueError(f"stdin: {self.stdin!r} is in neither templates nor data. {hint}")
        self._check_arguments()
        self._check_templates()
        self._find_files()
        return self

    def _check_arguments(self) -> None:
        changing = {*self.variables, *_OURS}
        for place, argument in enumerate(self.command):
            for name in (
                self._placeholders.used_in(argument) & changing if self.persistent or not place else ()
            ):
                raise ValueError(
                    f"command: {{{name}}} can be neither the program nor a persistent one's argument."
                )
            for name in set(re.findall(r"\{(\w+)\}", argument)) - changing - self.parameters.keys():
                if (hint := wf.suggest(name, changing)).startswith("Did") and len(
                    argument
                ) < _LONGEST_CHECKED:
                    raise ValueError(f"command: unknown placeholder {{{name}}}. {hint}")

    def _check_templates(self) -> None:
        """Other braces are the program's own, unless they look like a variable that is used nowhere."""
        unused = self.variables.keys() - self._used
        for name in self.parameters.keys() & {*self.variables, *_OURS} if self.templates else ():
            raise ValueError(f"parameters: {name!r} is also a variable or a placeholder. Rename it.")
        for template in self.templates.values():
            for found in _BRACED.finditer(source_of(template)):
                if found[1] not in self._used and (hint := wf.suggest(found[1], unused)).startswith("Did"):
                    raise ValueError(
                        f"templates: {found[0]} in {template.name} is not filled in. {hint} A placeholder is "
                        "written as {name}, or with a format as {name:10.4f}."
                    )
        self.filled_in({name: table.variable().start for name, table in self.variables.items()})

    def _find_files(self) -> None:
        """A file of an earlier run may lie beside the config, and must not stand in for this call's own."""
        written = [table.file for table in self.outputs.values()]
        own = {*self._inputs, *written} if self.templates or self.outputs else set()
        for place, argument in enumerate(self.command):
            if not place and os.sep not in argument and _which(argument):
                continue
            plain = os.path.normpath(argument)
            is_own = plain in own or any(fnmatch(plain, each) for each in written)
            if is_own or not os.path.isfile(wf.resolve_path(argument)):
                continue
            self._named[place] = wf.DataFile(argument)
            for name, template in self.templates.items():
                if template.source == self._named[place].source:
                    raise ValueError(
                        f"command: {argument!r} is the template. Name the filled file, {name!r}."
                    )
        program = self.command[0]
        if 0 not in self._named and os.path.normpath(program) not in own and not _which(program):
            advice = f" To install it: {self.install}" if self.install else ""
            raise ValueError(f"command: {program!r} is neither beside the config nor on the PATH.{advice}")

    def filled_in(self, x: wf.Candidate, seed: int = 1, replication: int = 0) -> dict[str, bytes]:
        """Return the templates as the program would get them."""
        values = {**self.parameters, **x, "seed": seed, "replication": replication}
        return {name: self._placeholders.file(each, values) for name, each in self.templates.items()}

    def call(self, x: wf.Candidate, seed: int, replication: int, read: Callable[[Answer], T]) -> T:
        """Run the program once, and return what `read` makes of its answer."""
        ours = {"seed": seed, "replication": replication}
        values = {**self.parameters, **x, **ours}
        message = {"x": x, **ours, "parameters": self.parameters}
        request = json.dumps(message, default=lambda array: array.tolist()).encode() + b"\n"
        if self.persistent and self._running:
            program = self._running.pop()
        else:
            program = self._start(values, self.filled_in(x, seed, replication), request)
        try:
            printed = program.ask(request) if self.persistent else program.finish(self.exit_codes)
            took_request = self.stdin is None and program.took_request()
            if self.templates and not took_request and (unused := self.variables.keys() - self._used):
                raise program.fault(f"was never given {min(unused)}. Write {{{min(unused)}}} in a template")
            files = {name: self._placeholders.argument(t.file, values) for name, t in self.outputs.items()}
            result = read(Answer(program, printed, took_request or self.names_the_seed, files))
        except BaseException:
            program.close()
            raise
        self._running.append(program) if self.persistent else program.close()
        return result

    def _start(self, values: Mapping[str, Any], filled: Mapping[str, bytes], request: bytes) -> Program:
        def fill(text: str) -> str:
            return text if self.persistent else self._placeholders.argument(text, values)

        files = {file.name: file.content for file in self._decks.values()} | self._copied | dict(filled)
        arguments = [self._paths.get(place) or fill(each) for place, each in enumerate(self.command)]
        environment = {name: fill(value) for name, value in self.environment.items()}
        given = request if self.stdin is None else files[self.stdin]
        return Program(arguments, files, environment, self.timeout, None if self.persistent else given)

    @property
    def names_the_seed(self) -> bool:
        return not self._used.isdisjoint(_OURS)

    @cached_property
    def _placeholders(self) -> Placeholders:
        return Placeholders([*self.variables, *self.parameters, *_OURS])

    @cached_property
    def _used(self) -> set[str]:
        texts = [*self.command, *self.environment.values(), *map(source_of, self.templates.values())]
        return {name for text in texts for name in self._placeholders.used_in(text)}

    @cached_property
    def _inputs(self) -> list[str]:
        return [*self.templates, *self._copied]

    @cached_property
    def _copied(self) -> dict[str, bytes]:
        entries = (each if isinstance(each, dict) else {each.name: each} for each in self.data)
        return {name: file.content for entry in entries for name, file in entry.items()}

    @cached_property
    def _running(self) -> list[Program]:
        return []

    @cached_property
    def _decks(self) -> dict[int, wf.DataFile]:
        """Arguments that include a template. A program looks for it beside them, so they are copied."""
        return {
            place: file
            for place, file in self._named.items()
            if place and not _is_script(file) and _mentions(file, self.templates)
        }

    @cached_property
    def _paths(self) -> dict[int, str]:
        """A file is used where it is, beside what it may import; on another machine, from a private copy."""
        program = self.command[0]
        paths = {0: _which(program) or os.path.join(os.curdir, program)}
        for place, file in self._named.items():
            in_place = file.source.is_file() and file.source.read_bytes() == file.content
            if not in_place:
                file.path.chmod(0o700)
            paths[place] = str(file.source if in_place else file.path)
        return paths | {place: file.name for place, file in self._decks.items()}


def _which(program: str) -> str | None:
    """Return how to name a program. One that pip installed is found though its environment is not active."""
    if shutil.which(program):
        return program
    return shutil.which(program, path=os.path.dirname(sys.executable))


def _is_script(file: wf.DataFile) -> bool:
    return file.name.lower().endswith(_SCRIPTS) or file.content.startswith((b"#!", b"\x7fELF"))


def _mentions(file: wf.DataFile, names: Iterable[str]) -> bool:
    return any(os.path.basename(name).encode() in file.content for name in names)
