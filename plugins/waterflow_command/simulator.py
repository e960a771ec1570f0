"""The settings of a model that is a program, and the JSON that passes to and from it."""

import json
import os
import re
import shlex
import shutil
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from pydantic import JsonValue, PrivateAttr, field_validator, model_validator

import waterflow as wf
from waterflow_command.goals import Equality, Limit, Objective, listed_objectives
from waterflow_command.program import Program
from waterflow_command.variables import VariableTable

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_OURS = ("seed", "replication")


class Command(wf.Simulator):
    """Any program as a simulator: the candidate and a seed go in, and a JSON object of outputs comes back.

    The program reads one line, {"x": {...}, "seed": 123, "replication": 0, "parameters": {...}}, or takes
    {seed} and {VARIABLE} in its arguments. It runs with no shell, in a scratch folder, and should draw all
    its randomness from the seed.
    """

    command: tuple[str, ...] = wf.setting(
        ...,
        "The program and its arguments. Those that name files are taken from beside the config.",
        min_length=1,
    )
    variables: dict[str, VariableTable] = wf.setting(..., "A table for each variable, by name.", min_length=1)
    minimize: tuple[Objective, ...] = wf.setting(
        (), 'The outputs to minimise: names, or tables such as { name = "wait", quantile = 0.95 }.'
    )
    maximize: tuple[Objective, ...] = wf.setting((), "The outputs to maximise, in the same way.")
    at_most: dict[str, Limit] = wf.setting(
        {}, "Upper limits by name: on an output's mean, or a table such as { limit = 10, probability = 0.9 }."
    )
    at_least: dict[str, Limit] = wf.setting({}, "Lower limits, in the same way.")
    equal_to: dict[str, Equality] = wf.setting(
        {}, 'Equalities by name: of an output\'s mean, or a table such as { limit = 1, of = "a + b" }.'
    )
    parameters: dict[str, JsonValue] = wf.setting({}, "Passed to the program as they are.")
    data: tuple[wf.DataFile, ...] = wf.setting(
        (), "Other files that it needs. They are copied to its folder."
    )
    environment: dict[str, str] = wf.setting({}, "Added to its environment.")
    timeout: float = wf.setting(600.0, "After this the program and its children are ended.", unit="s", gt=0)
    persistent: bool = wf.setting(False, "Keep it running: it answers each line that it reads with a line.")

    _named: dict[int, wf.DataFile] = PrivateAttr(default_factory=dict)

    @field_validator("command", mode="before")
    @classmethod
    def _split(cls, command: Any) -> Any:
        return shlex.split(command) if isinstance(command, str) else command

    @field_validator("minimize", "maximize", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return listed_objectives(names)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.objectives():
            raise ValueError('name an output to optimise, as in minimize = "cost".')
        self.constraints()
        for name in self.variables.keys() & set(_OURS):
            raise ValueError(f"variables: {name!r} is the name of a placeholder. Rename it.")
        known = [*self.variables, *_OURS]
        for place, argument in enumerate(self.command):
            for name in _PLACEHOLDER.findall(argument):
                if name in known and (self.persistent or not place):
                    raise ValueError(
                        f"command: {{{name}}} can be neither the program nor a persistent one's argument."
                    )
                if (
                    name not in known
                    and (hint := wf.suggest(name, known)).startswith("Did")
                    and len(argument) < 40
                ):
                    raise ValueError(f"command: unknown placeholder {{{name}}}. {hint}")
            if (place or os.sep in argument or not shutil.which(argument)) and os.path.isfile(
                wf.resolve_path(argument)
            ):
                self._named[place] = wf.DataFile(argument)
        if 0 not in self._named and not shutil.which(self.command[0]):
            raise ValueError(f"command: {self.command[0]!r} is neither beside the config nor on the PATH.")
        return self

    def space(self) -> wf.Space:
        return wf.Space({name: table.variable() for name, table in self.variables.items()})

    def objectives(self) -> list[wf.Objective]:
        return [
            make(each) if isinstance(each, str) else make(**dict(each))
            for make, given in ((wf.minimize, self.minimize), (wf.maximize, self.maximize))
            for each in given
        ]

    def constraints(self) -> list[wf.Constraint]:
        kinds: Any = (wf.at_most, self.at_most), (wf.at_least, self.at_least), (wf.equal_to, self.equal_to)
        return [
            make(name, each) if isinstance(each, float) else make(name, **each.options(self.space()))
            for make, given in kinds
            for name, each in given.items()
        ]

    def default_budget(self) -> int:
        return 200

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, Any]:
        ours = {"seed": streams["command"].integers(1, 2**31 - 1), "replication": streams.replication}
        request = json.dumps({"x": x, **ours, "parameters": self.parameters}).encode() + b"\n"
        if self.persistent and self._running:
            program = self._running.pop()
        else:
            words = {name: _word(value) for name, value in {**x, **ours}.items()}
            arguments = [
                _PLACEHOLDER.sub(lambda found: words.get(found[1], found[0]), a) for a in self._arguments
            ]
            program = Program(
                arguments, self.data, self.environment, self.timeout, None if self.persistent else request
            )
        try:
            outputs = self._parse(program.ask(request) if self.persistent else program.finish(), program)
        except BaseException:
            program.close()
            raise
        self._running.append(program) if self.persistent else program.close()
        return outputs

    def _parse(self, printed: bytes, program: Program) -> dict[str, Any]:
        """The answer is the whole output, or its last line. Outputs that are not numbers are dropped."""
        text, objectives = printed.decode(errors="replace").strip(), self.objectives()
        for candidate in (text, text.rpartition("\n")[2]):
            with suppress(ValueError, RecursionError):
                answer = json.loads(candidate)
                if isinstance(answer, dict):
                    judged = {
                        *(each.name for each in objectives),
                        *self.at_most,
                        *self.at_least,
                        *self.equal_to,
                    }
                    return {
                        k: v for k, v in answer.items() if k in judged or isinstance(v, int | float | None)
                    }
                if type(answer) in (int, float) and len({each.name for each in objectives}) == 1:
                    return {objectives[0].name: answer}
        shown = repr(text[-200:]) if text else "nothing"
        raise program.fault(f'printed {shown}, not JSON such as {{"{objectives[0].name}": 1.5}}')

    @cached_property
    def _running(self) -> list[Program]:
        return []

    @cached_property
    def _arguments(self) -> list[str]:
        """A file is used where it is, beside what it may import; on another machine, from a private copy."""
        arguments = list(self.command)
        for place, file in self._named.items():
            in_place = file.source.is_file() and file.source.read_bytes() == file.content
            if not in_place:
                file.path.chmod(0o700)
            arguments[place] = str(file.source if in_place else file.path)
        return arguments


def _word(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_word, value))
    return value if isinstance(value, str) else json.dumps(value)
