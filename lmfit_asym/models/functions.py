"""Model functions for shapes that are made at run time."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

from ..lineshapes.instrument import as_instrument, seen_through
from ..lineshapes.shape import Real, Shape


class BandFunction:
    """The curve of `shape`, with a signature that lmfit can read.

    It is pickled as the call that `recipe` describes, which registers the shape again. Users'
    files hold that call, so its function must keep its place and its arguments.
    """

    def __init__(
        self,
        name: str,
        shape: Shape,
        defaults: Mapping[str, float],
        recipe: Callable[[], tuple[Callable[..., Any], tuple[Any, ...]]],
    ) -> None:
        self.__name__, self.band_shape, self._recipe = name, shape, recipe
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        values = [inspect.Parameter(key, kind, default=defaults[key]) for key in shape.parameters]
        self.__signature__ = inspect.Signature([inspect.Parameter("x", kind), *values])

    def __call__(self, /, *args: Any, **kwargs: Any) -> Real:
        call = self.__signature__.bind(*args, **kwargs)
        call.apply_defaults()
        return self.band_shape.curve(*call.args)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(function).parameters.items()}


def with_instrument(function: Any, setting: list[Any]) -> BandFunction:
    shape = seen_through(function.band_shape, as_instrument(setting))
    return BandFunction(
        function.__name__,
        shape,
        defaults_of(function),
        lambda: (with_instrument, (function, setting)),
    )
