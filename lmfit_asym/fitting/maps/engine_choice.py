"""Which engine fits a map. numba is imported only if it is used."""

from ...errors import InputError
from ...extras import require
from ...notes import Note
from .engines import Engine, NumpyEngine
from .map_model import MapModel

ENGINES = ("auto", "numpy", "numba")
# Spectra times points, for one band on a line, from which loading the compiled code pays.
_WORTH_COMPILING, _ONE_BAND = 2e6, 6


def make_engine(name: str, model: MapModel) -> Engine:
    if name == "numpy":
        return NumpyEngine(model)
    from .numba_engine import NumbaEngine

    return NumbaEngine(model)


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"the engine must be 'auto', 'numpy' or 'numba', not {name!r}")
    if name == "numba":
        require("numba", "fast", "engine='numba'")


def choose_engine(name: str, model: MapModel, spectra: int) -> tuple[str, list[Note]]:
    """The engine to use when `name` is asked for, and notes on what is slow."""

    def slow(text: str) -> tuple[str, list[Note]]:
        return "numpy", [Note(text, "engine")]

    parts = [term.model.name for _, term, _ in model.terms.numerical]
    parts += [band.shape.name for band in model.terms.bands if not band.shape.elementwise]
    if parts:
        return slow(
            "The model is outside the fast set, so it is fitted more slowly, on the NumPy "
            f"engine, because of: {', '.join(dict.fromkeys(parts))}."
        )
    # Each variable adds to the cost of an evaluation, and to the number of them.
    work = spectra * model.x.size * max(1, model.start.size / _ONE_BAND) ** 2
    if name == "numpy" or not model.bands or (name == "auto" and work < _WORTH_COMPILING):
        return "numpy", []
    if name == "auto" and not _numba_works():
        return slow("With numba, from the 'fast' extra, this map fits several times faster.")
    from .numba_engine import refused_shapes

    if refused := ", ".join(refused_shapes(model)):
        return slow(f"The slower NumPy engine is used, as numba cannot compile {refused}.")
    return "numba", []


def _numba_works() -> bool:
    try:
        # An installed numba refuses to load beside a NumPy that is newer than it knows.
        require("numba", "fast", "")
    except ImportError:
        return False
    return True
