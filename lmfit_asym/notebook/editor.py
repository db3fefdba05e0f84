"""The state behind the widget: drafts to undo and redo, and what is on view."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from lmfit.model import ModelResult

from ..errors import FitWarning, InputError
from ..fitting.maps.result import MapResult
from ..notes import listed
from ..results.estimates import require_fit
from ..results.reportable import has_many_spectra
from ..spectra import Spectra
from . import bands, baseline, fits, regions, values
from .draft import Draft
from .maps import MapView
from .messages import Check, checked, flag, index, limits, named_numbers, number, optional, text
from .opening import open_result, open_spectrum
from .recipe import recipe_of
from .scene import scene_of, second_derivative

# Each step may hold a fit, of about a megabyte for a whole spectrum.
_MOST_UNDO = 100
#: The points of the second derivative's filter; 9 is the co-fit's.
WINDOWS = (5, 9, 15, 25, 41)

_REGION = {"index": optional(index), "limits": optional(limits)}
#: By action: the function that makes the next draft, and a check for each of its arguments.
_EDITS: dict[str, tuple[Callable[..., Draft], dict[str, Check]]] = {
    "add": (bands.add_band, {"x": number, "y": optional(number)}),
    "remove": (lambda draft, name: bands.remove_bands(draft, [name]), {"name": text}),
    "shape": (bands.change_shape, {"name": text, "shape": text}),
    "set": (values.set_values, {"name": text, "values": named_numbers}),
    "lock": (values.set_lock, {"name": text, "root": text, "locked": flag}),
    "bounds": (values.set_bounds, {"name": text, "root": text, "limits": limits}),
    "symmetric": (values.make_symmetric, {"name": text}),
    "only_range": (regions.set_range, {"limits": limits}),
    "range": (regions.change_range, _REGION),
    "exclude": (regions.change_excluded, _REGION),
    "baseline": (baseline.set_baseline, {"name": text, "stiffness": optional(number)}),
    "fit": (fits.fitted, {}),
    "find": (fits.found_again, {}),
}
_OTHERS: dict[str, dict[str, Check]] = {
    "undo": {},
    "redo": {},
    "intervals": {"name": optional(text)},
    "derivative": {"window": optional(lambda value: index(value) and value in WINDOWS)},
    "recipe": {"shown": flag},
    "quantity": {"name": text},
    "pixel": {"row": index, "column": index},
}
_ACTIONS = {action: checks for action, (_, checks) in _EDITS.items()} | _OTHERS


@dataclass(frozen=True)
class _State:
    draft: Draft
    undo: tuple[Draft, ...] = ()
    redo: tuple[Draft, ...] = ()
    window: int | None = None
    recipe_shown: bool = False
    image: dict[str, Any] | None = None
    #: The spectrum of a map that was opened last, as long as it is only looked at.
    browsed: Draft | None = None

    def then(self, draft: Draft) -> "_State":
        if draft is self.draft:
            return self
        return replace(self, draft=draft, undo=(*self.undo, self.draft)[-_MOST_UNDO:], redo=())


class Editor:
    """Everything but the drawing. A step that fails changes nothing but the scene's error."""

    def __init__(self, data: Any, x: Any = None, options: dict[str, Any] | None = None) -> None:
        self._map: MapView | None = None
        # The page shows the notes.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            self._state = self._opened(data, x, options or {})
            self.scene = self._scene(self._state, list(self.draft.remarks))

    def _opened(self, data: Any, x: Any, options: dict[str, Any]) -> _State:
        if isinstance(data, Spectra):
            raise InputError("interact takes one spectrum, such as spectra[0], or a map's result")
        if not (isinstance(data, ModelResult) or has_many_spectra(data)):
            if hasattr(data, "fit") and not hasattr(data, "shape"):
                require_fit(data)
            return _State(open_spectrum(data, x, options))
        if given := [*options, *["x"] * (x is not None)]:
            raise InputError(f"a result opens as it is: {listed(given)} is for a spectrum")
        if isinstance(data, ModelResult):
            return _State(open_result(data))
        if not isinstance(data, MapResult):
            raise InputError("interact takes one spectrum of a series, such as series[0]")
        self._map = MapView(data)
        quantity = self._map.first_quantity()
        draft = self._map.open(self._map.first_pixel(quantity))
        return _State(draft, image=self._map.image(quantity), browsed=draft)

    @property
    def draft(self) -> Draft:
        return self._state.draft

    @property
    def image(self) -> dict[str, Any] | None:
        return self._state.image

    def handle(self, message: Any) -> None:
        """Do as the page asks, and make the next `scene`."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FitWarning)
                state = self._stepped(*checked(message, _ACTIONS))
                news = state.draft is not self.draft and message["action"] not in ("undo", "redo")
                scene = self._scene(state, list(state.draft.remarks) if news else [])
        except (Exception, KeyboardInterrupt) as error:
            self.scene = self.scene | {"remarks": [], "error": _sentence(error)}
            return
        noted = [note["text"] for note in scene["notes"]]
        said = [str(one.message) for one in caught if issubclass(one.category, FitWarning)]
        scene["remarks"] += [s for s in dict.fromkeys(said) if not any(s in n for n in noted)]
        self._state, self.scene = state, scene

    def _stepped(self, action: str, fields: dict[str, Any]) -> _State:
        state, draft = self._state, self.draft
        if action in _EDITS:
            return state.then(_EDITS[action][0](draft, **fields))
        if action == "undo" and state.undo:
            *earlier, last = state.undo
            return replace(state, draft=last, undo=(*earlier,), redo=(draft, *state.redo))
        if action == "redo" and state.redo:
            following, *later = state.redo
            return replace(state, draft=following, undo=(*state.undo, draft), redo=(*later,))
        if action == "intervals":
            return replace(state, draft=fits.with_intervals(draft, **fields))
        if action == "derivative":
            return replace(state, window=fields["window"])
        if action == "recipe":
            return replace(state, recipe_shown=fields["shown"])
        if action == "quantity" and self._map:
            return replace(state, image=self._map.image(fields["name"]))
        if action == "pixel" and self._map:
            opened = self._map.open(self._map.pixel_at(**fields))
            # Looking around must not push work done by hand out of the history.
            moved = replace(state, draft=opened) if draft is state.browsed else state.then(opened)
            return replace(moved, browsed=opened)
        raise InputError(f"there is nothing to {action}" if "do" in action else "this is no map")

    def _scene(self, state: _State, remarks: list[str]) -> dict[str, Any]:
        draft, derivative, recipe = state.draft, None, None
        try:
            derivative = state.window and second_derivative(draft, state.window)
        except InputError as error:
            remarks.append(_sentence(error))
        try:
            recipe = {"text": recipe_of(draft)} if state.recipe_shown else None
        except InputError as error:
            recipe = {"error": _sentence(error)}
        pixel = draft.source.pixel
        return scene_of(draft) | {
            "windows": WINDOWS,
            "window": state.window,
            "derivative": derivative,
            "recipe": recipe,
            "pixel": None if self._map is None or pixel is None else self._map.place(pixel),
            "undo": bool(state.undo),
            "redo": bool(state.redo),
            "remarks": remarks,
            "error": "",
        }


def _sentence(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    # A parameter's name keeps its case.
    is_word = text.partition(" ")[0].isalpha()
    return (text[:1].upper() if is_word else text[:1]) + text[1:].removesuffix(".") + "."
