"""Formulas as text. Python's parser builds the tree; nothing in it is ever executed."""

import ast
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.model.formulas import Formula, normal, point, table, uniform

FUNCTIONS: dict[str, Callable[..., Formula]] = {
    "normal": normal,
    "point": point,
    "uniform": uniform,
    "table": table,
}
_HINT = "write it like normal(7, 1), point(7), uniform(2, 9) or table({-1: 0.5, 1: 0.5})"


def parse(text: str) -> Formula:
    """The formula that a text such as `0.6*normal(3, 1) + 0.4*point(9)` stands for."""
    if len(text) > limits.FORMULA_LENGTH:
        raise LimitError(
            f"the formula is longer than the limit of {limits.FORMULA_LENGTH:,} characters;"
            " put the masses in a file"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.replace("\N{MINUS SIGN}", "-").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is too tangled")
        raise InputError(f"cannot read the formula {brief(text)}: {cause}; {_HINT}") from None
    value = _value(tree.body, 0)
    if not isinstance(value, Formula):
        raise InputError(f"{brief(text)} is not a density; {_HINT}")
    return value


def _value(node: ast.expr | None, depth: int) -> Any:
    """The number, tuple, mapping or formula that a node stands for, `depth` levels down."""
    if depth > limits.FORMULA_NESTING:
        raise LimitError(
            f"the formula nests deeper than the limit of {limits.FORMULA_NESTING}; flatten it"
        )

    def inner(child: ast.expr | None) -> Any:
        return _value(child, depth + 1)

    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            if not abs(number) < 1e300:
                raise InputError("a number in the formula is too large; keep it below 1e300")
            return float(number)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _combine(-1.0 if isinstance(sign, ast.USub) else 1.0, ast.Mult(), inner(operand))
        case ast.BinOp():
            # A long sum is a deep tree, but no nesting to its author.
            steps = []
            while isinstance(node, ast.BinOp):
                steps.append((node.op, node.right))
                node = node.left
            total = inner(node)
            for operator, right in reversed(steps):
                total = _combine(total, operator, inner(right))
            return total
        case ast.List(items) | ast.Tuple(items):
            return tuple(map(inner, items))
        case ast.Dict(keys, values):
            return _mapping(list(map(inner, keys)), list(map(inner, values)))
        case ast.Call(ast.Name(name), arguments, keywords):
            named = {str(keyword.arg): inner(keyword.value) for keyword in keywords}
            return _call(name, list(map(inner, arguments)), named)
    place = f"at character {node.col_offset + 1}" if node else "**"
    raise InputError(f"the formula has something unexpected {place}; {_HINT}")


def _combine(left: Any, operator: ast.operator, right: Any) -> Any:
    """One operation of arithmetic. Formulas may only be added, and scaled by numbers."""
    match left, operator, right:
        case (float(), ast.Add(), float()) | (Formula(), ast.Add(), Formula()):
            return left + right
        case float(), ast.Sub(), float():
            return left - right
        case (float(), ast.Mult(), float() | Formula()) | (Formula(), ast.Mult(), float()):
            return left * right
        case float() | Formula(), ast.Div(), float() if right:
            return left * (1 / right) if isinstance(left, Formula) else left / right
    raise InputError(
        "the formula has arithmetic that makes no density; densities can only be weighted"
        " and added, as in 0.6*normal(3, 1) + 0.4*point(9)"
    )


def _mapping(keys: list[Any], values: list[Any]) -> dict[Any, Any]:
    try:
        mapping = dict(zip(keys, values, strict=True))
    except TypeError:
        raise InputError("a table's positions must be numbers or tuples of numbers") from None
    if len(mapping) < len(keys):
        raise InputError("a table lists a position twice; add its masses into one entry")
    return mapping


def _call(name: str, arguments: list[Any], named: dict[str, Any]) -> Formula:
    if name not in FUNCTIONS:
        raise InputError(f"{brief(name)} is no known density; use {', '.join(FUNCTIONS)}")
    try:
        inspect.signature(FUNCTIONS[name]).bind(*arguments, **named)
    except TypeError as error:
        raise InputError(f"wrong arguments to {name}: {error}; {_HINT}") from None
    return FUNCTIONS[name](*arguments, **named)
