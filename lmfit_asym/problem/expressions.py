"""Constraint expressions on arrays, with exact derivatives."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..errors import InputError
from ..lineshapes.inversion import FROM
from ..lineshapes.quantities import band_quantity, inverse_with_partials, quantities_with_partials
from ..lineshapes.shape import MeasuredShape, Real, shape_named

# A value with its partials, by the index of the free parameter.
Dual = tuple[Real, dict[int, Real]]

_ROOT_PI = math.sqrt(math.pi)
# The slope of a square root over a step of 1e-12, much as a finite difference would find it.
_STEEP = 1e6
# Each function with its derivative, given the argument and the value.
_FUNCTIONS: dict[Any, Callable[[Real, Real], Real]] = {
    np.sqrt: lambda x, y: _finite(0.5 / y),
    np.exp: lambda x, y: y,
    np.log: lambda x, y: 1 / x,
    np.log10: lambda x, y: 1 / (x * math.log(10)),
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: -np.sin(x),
    np.tan: lambda x, y: 1 + y * y,
    np.tanh: lambda x, y: 1 - y * y,
    np.arctan: lambda x, y: 1 / (1 + x * x),
    special.erf: lambda x, y: 2 / _ROOT_PI * np.exp(-x * x),
    special.erfc: lambda x, y: -2 / _ROOT_PI * np.exp(-x * x),
    special.wofz: lambda x, y: 2j / _ROOT_PI - 2 * x * y,
}
_COMPARISONS = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_WORD = re.compile(r""""[^"]*"|'[^']*'|[\w.]+""")

_INVERSE = re.compile(rf'{band_quantity.__name__}\("([\w ]+){FROM}(\w+)", "([^"]+)", ([^,]+),')


class _Unsupported(Exception):
    """The expression uses something that only lmfit's interpreter can evaluate."""


def band_call(name: str, shape: MeasuredShape, arguments: Iterable[str]) -> str:
    return f'{band_quantity.__name__}("{name}", "{shape.name}", {", ".join(arguments)})'


def quantity_expression(shape: MeasuredShape, name: str, prefix: str) -> str:
    """The expression of a band's derived parameter."""
    return band_call(name, shape, (prefix + parameter for parameter in shape.parameters))


class InverseCall(NamedTuple):
    """The parts of ``band_quantity("sigma from fwhm", "korepanov", b_fwhm, ...)``."""

    unknowns: list[str]
    quantity: str
    shape: str
    target: str


def inverse_of(text: str | None) -> InverseCall | None:
    """Its parts, if `text` computes a band's parameter from one of its quantities."""
    match = _INVERSE.match(text or "")
    return InverseCall(match[1].split(), match[2], match[3], match[4]) if match else None


@lru_cache(maxsize=16384)
def parse(text: str) -> tuple[ast.Module, tuple[str, ...]]:
    """The syntax tree of an expression, and the names in it."""
    try:
        tree = ast.parse(text.strip())
    except SyntaxError as error:
        raise InputError(f"the expression {text!r} is not valid: {error.msg}") from None
    names = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    return tree, tuple(dict.fromkeys(names))


def renamed(text: str, names: Mapping[str, str]) -> str:
    """The expression with its parameters under other names; quoted text stays as it is."""
    return _WORD.sub(lambda word: names.get(word[0], word[0]), text)


def with_plain_prefixes(text: str, prefixes: Iterable[str]) -> str:
    """A name cannot start with a digit, so the parameters of a band 2D are _2D_center and so on."""
    for prefix in (prefix for prefix in prefixes if re.match(r"_\d", prefix)):
        text = re.sub(rf"(?<![\w.]){re.escape(prefix[1:])}", prefix, text)
    return text


def _finite(slope: Real) -> Real:
    """A root is infinitely steep at zero, but ``sqrt(k * P)`` at ``P = 0`` is level in `k`."""
    return np.where(np.isinf(slope), np.sign(slope) * _STEEP, slope)[()]


def _combine(value: Real, *terms: tuple[Real, dict[int, Real]]) -> Dual:
    """The chain rule over (outer derivative, inner partials) pairs."""
    partials: dict[int, Real] = {}
    for factor, inner in terms:
        for index, partial in inner.items():
            term = factor * partial
            partials[index] = partials[index] + term if index in partials else term
    return value, partials


def choose(condition: Real, first: Dual, second: Dual) -> Dual:
    return np.where(condition, first[0], second[0]), {
        index: np.where(condition, first[1].get(index, 0.0), second[1].get(index, 0.0))
        for index in first[1] | second[1]
    }


def _binary(operation: ast.operator, left: Dual, right: Dual) -> Dual:
    (a, da), (b, db) = left, right
    match operation:
        case ast.Add():
            return _combine(a + b, (1.0, da), (1.0, db))
        case ast.Sub():
            return _combine(a - b, (1.0, da), (-1.0, db))
        case ast.Mult():
            return _combine(a * b, (b, da), (a, db))
        case ast.Div():
            return _combine(a / b, (1 / b, da), (-a / b / b, db))
        case ast.Pow():
            value = a**b
            by_base = _finite(np.where(b == 0, 0.0, b * a ** (b - 1))) if da else 0.0
            by_exponent = np.where(value == 0, 0.0, value * np.log(a))[()] if db else 0.0
            return _combine(value, (by_base, da), (by_exponent, db))
    raise _Unsupported


class ExpressionEvaluator:
    """Evaluates expressions over known parameters, as lmfit's `interpreter` would."""

    def __init__(self, known: Mapping[str, Dual], interpreter: Any) -> None:
        self._known = known
        self._interpreter = interpreter
        # All quantities of one band come from one measurement.
        self._bands: dict[tuple[Any, ...], dict[str, tuple[Real, Real]]] = {}

    def __call__(self, text: str) -> Dual:
        tree, names = parse(text)
        with np.errstate(all="ignore"):
            try:
                match tree.body:
                    case [ast.Expr(value=node)]:
                        return self._visit(node)
            except _Unsupported:
                pass
            return self._interpret(text, [name for name in names if name in self._known])

    def _visit(self, node: ast.expr) -> Dual:
        match node:
            case ast.Name(id=name) if name in self._known:
                return self._known[name]
            case ast.Name(id=name) if isinstance(self._symbol(name), float | int):
                return np.float64(self._symbol(name)), {}
            case ast.Constant(value=int() | float() | complex() as number):
                return np.float64(1) * number, {}
            case ast.BinOp(left=left, op=operation, right=right):
                return _binary(operation, self._visit(left), self._visit(right))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                value, partials = self._visit(operand)
                return _combine(-value, (-1.0, partials))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._visit(operand)
            case ast.IfExp(test=ast.Compare(left=left, ops=[test], comparators=[right])) if (
                type(test) in _COMPARISONS
            ):
                holds = _COMPARISONS[type(test)](self._visit(left)[0], self._visit(right)[0])
                return choose(holds, self._visit(node.body), self._visit(node.orelse))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(self._symbol(name), arguments)
        raise _Unsupported

    def _symbol(self, name: str) -> Any:
        return self._interpreter.symtable.get(name)

    def _call(self, function: Any, nodes: list[ast.expr]) -> Dual:
        if function is band_quantity:
            return self._quantity(nodes)
        arguments = [self._visit(node) for node in nodes]
        if len(arguments) > 1 and function in (max, min):
            keeps = operator.ge if function is max else operator.le
            return reduce(lambda a, b: choose(keeps(a[0], b[0]), a, b), arguments)
        if len(arguments) != 1:
            raise _Unsupported
        x, partials = arguments[0]
        if function is np.real:
            return np.real(x), {index: np.real(partial) for index, partial in partials.items()}
        if function in (abs, np.abs) and np.isrealobj(x):
            return _combine(np.abs(x), (np.where(x < 0, -1.0, 1.0), partials))
        if isinstance(function, np.ufunc) and function in _FUNCTIONS:
            value = function(x)
            return _combine(value, (_FUNCTIONS[function](x, value), partials))
        raise _Unsupported

    def _quantity(self, nodes: list[ast.expr]) -> Dual:
        match nodes:
            case [ast.Constant(value=str(name)), ast.Constant(value=str(shape)), *rest]:
                arguments = [self._visit(node) for node in rest]
                values = (value for value, _ in arguments)
                if FROM in name:
                    value, partials = inverse_with_partials(name, shape_named(shape), *values)
                else:
                    key = (shape, *(getattr(node, "id", node) for node in rest))
                    if key not in self._bands:
                        self._bands[key] = quantities_with_partials(shape_named(shape), *values)
                    if name not in self._bands[key]:
                        raise InputError(f"a {shape} band has no {name}")
                    value, partials = self._bands[key][name]
                inner = (partial for _, partial in arguments)
                return _combine(value, *zip(partials, inner, strict=True))
        raise _Unsupported

    def _interpret(self, text: str, names: list[str]) -> Dual:
        """Element by element through lmfit's interpreter, with central differences."""
        text, symbols = text.strip(), self._interpreter.symtable
        saved = {name: symbols[name] for name in names if name in symbols}

        def run(*values: float) -> float:
            symbols.update(zip(names, map(float, values), strict=True))
            try:
                value = self._interpreter.eval(text, show_errors=False, raise_errors=True)
                return np.nan if np.imag(value) else float(np.real(value))
            except (ArithmeticError, ValueError):
                return np.nan
            except Exception as error:
                if isinstance(error, TypeError) and "complex" in str(error):
                    # Python's root of a negative number.
                    return np.nan
                cause = str(error).strip().splitlines()[-1:]
                raise InputError(f"cannot evaluate {text!r}: {''.join(cause)}") from None
            finally:
                self._interpreter.error = []
                symbols.update(saved)

        each = np.vectorize(run, otypes=[float])
        values = [self._known[name][0] for name in names]
        terms = []
        for i, name in enumerate(names):
            if partials := self._known[name][1]:
                step = 1e-6 * np.where(values[i] == 0, 1.0, np.abs(values[i]))
                up, down = (
                    each(*values[:i], values[i] + shift, *values[i + 1 :])
                    for shift in (step, -step)
                )
                terms.append(((up - down) / (2 * step), partials))
        return _combine(each(*values) if names else np.float64(run()), *terms)
