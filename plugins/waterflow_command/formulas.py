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
_OVER_VECTORS: dict[str, Callable[..., float]] = {
    "sum": lambda *values: math.fsum(values),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
}
_LONGEST = 5000

# A number, a variable's name, or a function followed by its arguments.
Term = float | str | tuple[Any, ...]


class Formula:
    """Call it with a candidate. `given` is text, or a weight for each variable."""

    def __init__(self, given: str | Mapping[str, float], space: wf.Space) -> None:
        self._space, self._layout = space.flat, space.layout
        if not isinstance(given, str):
            weights = [
                (each, w) for name, w in given.items() for each in space.layout.vectors.get(name, [name])
            ]
            self._term: Term = (_sum, *((operator.mul, w, self._variable(name)) for name, w in weights))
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
        return _value(self._term, self._layout.flatten(x))

    def _read(self, node: ast.expr, index: int | None = None) -> Term:
        """Inside a sum, least or greatest over vectors, a vector's name stands for its element `index`."""
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=name) if index is not None and name in self._layout.vectors:
                return self._layout.vectors[name][index]
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=int() as place)):
                return self._variable(f"{name}[{place}]")
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _OVER_VECTORS and (
                size := self._size(inner)
            ):
                return _OVER_VECTORS[name], *(self._read(inner, each) for each in range(size))
            case ast.Name(id=name):
                return self._variable(name)
            case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], self._read(inner, index)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], self._read(left, index), self._read(right, index)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
                if not arguments or (len(arguments) > 1) != (name in ("min", "max")):
                    raise wf.InputError(f"of: {ast.unparse(node)!r:.100} has the wrong number of arguments.")
                return _FUNCTIONS[name], *(self._read(each, index) for each in arguments)
        raise wf.InputError(
            f"of: {ast.unparse(node)!r:.100} is not allowed. Use numbers, variables, + - * / ** and "
            f"{', '.join(_FUNCTIONS)}."
        )

    def _size(self, node: ast.AST) -> int:
        """Return the size of the vectors that `node` works on element by element, or 0 if it is a number."""
        match node:
            case ast.Name(id=name):
                return len(self._layout.vectors.get(name, ()))
            case ast.Subscript():
                return 0
            case ast.Call(func=ast.Name(id=name), args=[_]) if name in _OVER_VECTORS:
                return 0
        sizes = {self._size(each) for each in ast.iter_child_nodes(node)} - {0}
        if len(sizes) > 1:
            raise wf.InputError(f"of: the vectors in {ast.unparse(node)!r:.100} differ in size.")
        return max(sizes, default=0)

    def _variable(self, name: str) -> str:
        if name in self._layout.vectors:
            raise wf.InputError(
                f"of: {name!r} is a vector. Write sum({name}), or an element such as {name}[0]."
            )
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
