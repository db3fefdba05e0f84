"""The check that an expression from a file is arithmetic and nothing else."""

import ast
from collections.abc import Collection

from asteval import valid_symbol_name

from ..errors import InputError, advice
from ..lineshapes.quantities import band_quantity

FUNCTIONS = frozenset({
    *("sqrt", "exp", "log", "log10", "log2", "log1p", "expm1", "abs", "min", "max", "sign"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
    *("hypot", "floor", "ceil", "erf", "erfc", "gamfcn", "wofz", "real", "imag"),
})  # fmt: skip
CONSTANTS = frozenset({"pi", "e"})
_MAX_LENGTH = 2000
_MAX_EXPONENT = 100
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Mod, ast.Pow)
_ORDERINGS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)


def is_plain_name(name: str) -> bool:
    """Whether a new parameter can have this name without hiding a function or a constant."""
    reserved = name in FUNCTIONS | CONSTANTS | {band_quantity.__name__}
    return name.isascii() and name[:1].isalpha() and valid_symbol_name(name) and not reserved


def check_arithmetic(
    text: str, names: Collection[str] | None, functions: Collection[str] | None = ()
) -> None:
    """Raise `InputError` unless `text` only calculates with numbers and `names`.

    `functions` are allowed beside the mathematical ones. None allows any name.
    """
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        raise InputError(f"an expression must be text of at most {_MAX_LENGTH} characters")
    try:
        _Check(text, names, functions).is_float(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(
            f"{text!r:.80} is not arithmetic: {getattr(error, 'msg', 'too deep')}"
        ) from None
    except ValueError as error:
        raise InputError(str(error)) from None


class _Check:
    def __init__(
        self, text: str, names: Collection[str] | None, functions: Collection[str] | None
    ) -> None:
        self._text, self._names, self._functions = text, names, functions

    def is_float(self, node: ast.expr) -> bool:
        """Check `node`, and say whether it is sure to be a float.

        A float power at worst overflows, but one of whole numbers can fill the memory.
        """
        match node:
            case ast.Constant(value=int() | float() | complex() as number):
                return not isinstance(number, int)
            case ast.Name(id=name):
                if self._names is not None and name not in self._names and name not in CONSTANTS:
                    raise self._unknown("parameter", name, self._names)
                return True
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return self.is_float(operand)
            case ast.BinOp(left=left, op=operation, right=right) if isinstance(
                operation, _OPERATORS
            ):
                floats = [self.is_float(left), self.is_float(right)]
                if isinstance(operation, ast.Pow):
                    self._check_power(left, right, any(floats))
                return any(floats) or isinstance(operation, ast.Div)
            case ast.BinOp(op=ast.BitXor()):
                raise InputError(f"{self._text!r:.80} uses ^; write a power as **")
            case ast.Compare(left=left, ops=tests, comparators=others) if all(
                isinstance(test, _ORDERINGS) for test in tests
            ):
                self._all_floats([left, *others])
                return False
            case ast.BoolOp(values=values):
                return self._all_floats(values)
            case ast.IfExp(test=test, body=body, orelse=other):
                self.is_float(test)
                return self._all_floats([body, other])
            case ast.Call(
                func=ast.Name(id=band_quantity.__name__),
                args=[ast.Constant(value=str()), ast.Constant(value=str()), *arguments],
                keywords=[],
            ):
                return self._all_floats(arguments)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if self._functions is not None and name not in {*FUNCTIONS, *self._functions}:
                    raise self._unknown("function", name, FUNCTIONS)
                return self._all_floats(arguments) or name not in (
                    "abs",
                    "min",
                    "max",
                    "real",
                    "imag",
                )
        raise InputError(f"{ast.unparse(node)!r:.80} is not arithmetic")

    def _all_floats(self, nodes: list[ast.expr]) -> bool:
        floats = [self.is_float(node) for node in nodes]
        return all(floats)

    def _check_power(self, base: ast.expr, exponent: ast.expr, in_floats: bool) -> None:
        literal, written = _literal(exponent), _literal(base)
        small = literal is None or abs(literal) <= _MAX_EXPONENT
        if not small or not (
            in_floats or (literal is not None and written is not None and abs(written) < 1e3)
        ):
            raise InputError(
                f"{self._text!r:.80} has an unbounded power; exponents go up to {_MAX_EXPONENT}"
            )

    def _unknown(self, kind: str, name: str, known: Collection[str]) -> InputError:
        hint = advice(name, known)
        return InputError(f"{self._text!r:.80} uses the unknown {kind} {name!r}{hint}")


def _literal(node: ast.expr) -> complex | None:
    match node:
        case ast.Constant(value=int() | float() | complex() as number):
            return number
        case ast.UnaryOp(operand=operand):
            return _literal(operand)
    return None
