"""Arithmetic in k and t. The text is parsed and walked, never run, and holds only floats."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from setilc.experiment import waves
from setilc.experiment.keys import brief, count, suggest
from setilc.tables.units import ratio
from setilc_core.signals import Array

MAX_LENGTH = 2000

CONSTANTS = {"pi": math.pi, "e": math.e}
_ONE = (
    "sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh arcsin arccos arctan exp expm1 "
    "log log2 log10 log1p sqrt abs sign floor ceil round sinc"
)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE.split()},
    **{name: (getattr(np, name), 2) for name in ("atan2", "arctan2", "hypot", "mod", "pow")},
    **dict.fromkeys(("min", "minimum"), (np.minimum, 2)),
    **dict.fromkeys(("max", "maximum"), (np.maximum, 2)),
    "ln": (np.log, 1),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
    "square": (waves.square, 1),
    "sawtooth": (waves.sawtooth, 1),
    "triangle": (waves.triangle, 1),
    "chirp": (waves.chirp, 4),
}
ONE_MORE = ("square", "sawtooth", "chirp")
"""These take one optional argument."""
FORMS = {
    "square": "square(2*pi*f*t), or square(2*pi*f*t, duty)",
    "sawtooth": "sawtooth(2*pi*f*t), or sawtooth(2*pi*f*t, width)",
    "triangle": "triangle(2*pi*f*t)",
    "chirp": "chirp(t, f0, t1, f1), which sweeps from f0 Hz at 0 s to f1 Hz at t1 seconds",
}
INSTEAD = {
    "step heaviside u": "A step at 0.1 s is (t >= 0.1).",
    "pulse rect": "A pulse from 0.1 s to 0.2 s is (0.1 <= t < 0.2).",
    "ramp": "A ramp from 0.1 s on is max(t - 0.1, 0).",
    "tri": "Did you mean `triangle`?",
    "saw": "Did you mean `sawtooth`?",
    "sweep": f"Use {FORMS['chirp']}.",
    "sind cosd tand": "Angles are in radians. For degrees, write sin(x*pi/180).",
    "rand randn random noise": "Every trial must be the same. Put a random signal in a file.",
}
"""What to write for functions that other programs have."""
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}


class BadExpression(ValueError):
    """The message continues a sentence that starts with the key's name."""


def evaluate(text: str, variables: Mapping[str, Array]) -> Array:
    """Return a finite value: one number, or one per step if a variable occurs."""
    try:
        with np.errstate(all="ignore"):
            value = _walk(_parse(text), {**CONSTANTS, **variables})
    except (RecursionError, MemoryError):
        raise BadExpression("is nested too deeply. Simplify it.") from None
    except BadExpression as error:
        raise BadExpression(f"is {brief(text)}, which {error}") from None
    if not np.isfinite(value).all():
        step = f" at k = {np.argmin(np.isfinite(value))}" * value.ndim
        raise BadExpression(
            f"is {brief(text)}, which is not finite{step}. Look for a division by zero, an "
            "overflow, or the root or log of a negative number; `where` can step around it."
        )
    return value


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise BadExpression(f"is longer than the limit of {MAX_LENGTH} characters. Use a file.")
    if text.count("(") != text.count(")"):
        raise BadExpression(
            "has unbalanced brackets. If it holds a comma, put the whole expression in quotes."
        )
    if re.fullmatch(r"[^()]*\d,\d[^()]*", text):
        raise BadExpression("has a decimal comma. Write a point in its place.")
    source = " ".join(text.replace("^", "**").replace("−", "-").replace("π", "pi").split())
    if re.search(r"[a-z)]\s*\.[*/]", source):
        raise BadExpression("has one of MATLAB's operators with a dot. Leave the dot out.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError):
        if (seconds := in_unit(text, "s")) is not None:
            raise BadExpression(
                f"is not a number. Times are in seconds, with no unit: {seconds:g}."
            ) from None
        raise BadExpression(
            "is not a number or an arithmetic expression. Leave out units, and write every "
            "product with *, as in 2*sin(pi*t)."
        ) from None


def _walk(node: ast.expr, names: Mapping[str, Any]) -> Array:
    return np.asarray(_value(node, names), dtype=float)


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number) if abs(number) < 1e308 else math.inf
        case ast.Name(id=name):
            if name not in names:
                raise BadExpression(f"has the unknown name `{name}`. {suggest(name, names)}")
            return names[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_walk(operand, names))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            return _binary(left, op, right, names)
        case ast.BoolOp(op=op, values=operands):
            return reduce(OPERATORS[type(op)], (_walk(operand, names) for operand in operands))
        case ast.Compare(left=left, ops=ops) if all(type(op) in OPERATORS for op in ops):
            pairs = pairwise(_walk(side, names) for side in (left, *node.comparators))
            results = (OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True))
            return reduce(np.logical_and, results)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, arguments, names)
        case ast.Call(func=ast.Attribute(value=ast.Name(id=module), attr=name)):
            raise BadExpression(f"has `{module}.{name}`. Leave out `{module}.`.")
        case ast.Call(func=ast.Name(id=name)) if name in FORMS:
            raise BadExpression(f"names an argument of `{name}`. Write {FORMS[name]}.")
        case ast.IfExp():
            raise BadExpression("has `if`. Write where(condition, then, otherwise).")
    raise BadExpression("is not plain arithmetic. Use numbers, k, t, + - * / ^ and functions.")


def _binary(left: ast.expr, op: ast.operator, right: ast.expr, names: Mapping[str, Any]) -> Any:
    # & binds tighter than <, so `k > 1 & k < 5` would quietly mean something else.
    logical = (ast.Compare, ast.BoolOp, ast.BinOp, ast.UnaryOp)
    if isinstance(op, ast.BitAnd | ast.BitOr) and not all(
        isinstance(side, logical) for side in (left, right)
    ):
        raise BadExpression("has & or | between plain values. Write `and` or `or`.")
    return OPERATORS[type(op)](_walk(left, names), _walk(right, names))


def _call(name: str, arguments: list[ast.expr], names: Mapping[str, Any]) -> Any:
    if name not in FUNCTIONS:
        hints = (hint for others, hint in INSTEAD.items() if name.lower() in others.split())
        hint = next(hints, None) or suggest(name, FUNCTIONS)
        raise BadExpression(f"calls the unknown function `{name}`. {hint}")
    function, wanted = FUNCTIONS[name]
    if not wanted <= len(arguments) <= wanted + (name in ONE_MORE):
        fix = f"Write {FORMS[name]}." if name in FORMS else f"It takes {wanted}."
        raise BadExpression(f"gives `{name}` {count(len(arguments), 'argument')}. {fix}")
    values = [_walk(argument, names) for argument in arguments]
    if (
        name in ("square", "sawtooth")
        and values[1:]
        and not np.all((values[1] >= 0) & (values[1] <= 1))
    ):
        raise BadExpression(f"gives `{name}` a share outside 0 to 1. Write 0.25 for 25 %.")
    return function(*values)


def in_unit(value: object, unit: str) -> float | None:
    """Return a quantity such as "2 ms" in another unit, or None if it is none of that kind."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][+-]?\d+)?)\s*(\D+)", str(value))
    factor = ratio(found[2], unit) if found else None
    return float(found[1]) * factor if found and factor else None
