"""Arithmetic on a candidate's variables. A formula is read, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import waterflow as wf

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_LONGEST = 5000

# A number, a variable's name, or a function followed by its arguments.
Term = float | str | tuple[Any, ...]


class Formula:
    """Call it with a candidate. `given` is text, or a weight for each variable."""

    def __init__(self, given: str | Mapping[str, float], space: wf.Space) -> None:
        self._space = space
        if not isinstance(given, str):
            self._term: Term = (_sum, *((operator.mul, w, self._variable(name)) for name, w in given.items()))
            return
        try:
            if len(given) > _LONGEST:
                raise RecursionError
            self._term = self._read(ast.parse(given.strip().replace("^", "**"), mode="eval").body)
        except SyntaxError as error:
            raise wf.InputError(f"of: {given!r:.100} is not a formula: {error.msg}.") from None
        except (RecursionError, MemoryError):
            raise wf.InputError("of: the formula is too long. Give a long sum as a list.") from None

    def __call__(self, x: wf.Candidate) -> float:
        return _value(self._term, x)

    def _read(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=name):
                return self._variable(name)
            case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], self._read(inner)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], self._read(left), self._read(right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
                if not arguments or (len(arguments) > 1) != (name in ("min", "max")):
                    raise wf.InputError(f"of: {ast.unparse(node)!r:.100} has the wrong number of arguments.")
                return _FUNCTIONS[name], *map(self._read, arguments)
        raise wf.InputError(
            f"of: {ast.unparse(node)!r:.100} is not allowed. Use numbers, variables, + - * / ** and "
            f"{', '.join(_FUNCTIONS)}."
        )

    def _variable(self, name: str) -> str:
        if name not in self._space:
            raise wf.InputError(f"of: there is no variable {name!r}. {wf.suggest(name, self._space)}")
        variable = self._space[name]
        values = variable.options if isinstance(variable, wf.Choice) else [variable.start]
        if not all(isinstance(value, int | float) for value in values):
            raise wf.InputError(f"of: the variable {name!r} is not a number.")
        return name


def _sum(*values: float) -> float:
    return math.fsum(values)


def _value(term: Term, x: wf.Candidate) -> float:
    if isinstance(term, tuple):
        return float(term[0](*(_value(each, x) for each in term[1:])))
    return float(x[term]) if isinstance(term, str) else term
