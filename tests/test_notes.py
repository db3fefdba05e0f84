import ast
import pickle
import re
from pathlib import Path

import lmfit_asym
from lmfit_asym.notes import MAP_STATUS, POOR_FIT, Note, merged

PACKAGE = Path(lmfit_asym.__file__).parent


def test_a_note_is_text_and_survives_pickling():
    note = Note("b2 and b3 overlap.", "overlap", "warning", ["b2", "b3"])
    again = pickle.loads(pickle.dumps(note))
    assert again == "b2 and b3 overlap." and isinstance(again, str)
    assert (again.code, again.severity, again.band) == ("overlap", "warning", "b2")
    assert again.bands == ("b2", "b3") and Note("Fine.", "fine").band is None


def test_like_notes_merge_and_the_worst_come_first():
    notes = merged([
        Note("b1 is weak.", "weak", "info", "b1"),
        Note("Spikes are left out.", "left_out"),
        Note("b2 is odd.", "odd", "warning", "b2"),
        Note("b4 is weak.", "weak", "info", "b4"),
        Note("The laser is left out.", "left_out"),
        Note("Spikes are left out.", "left_out"),
        Note("The fit is poor.", "poor_fit", "warning"),
        "My own remark.",
        Note("It failed.", "not_converged", "error"),
    ])  # fmt: skip
    assert notes == [
        *("It failed.", "The fit is poor.", "b2 is odd.", "b1 is weak. Likewise b4."),
        *("Spikes are left out.", "The laser is left out.", "My own remark."),
    ]
    assert notes[3].bands == ("b1", "b4") and merged(notes) == notes


def codes_in_the_source():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Note":
                given = [
                    *node.args[1:2],
                    *(one.value for one in node.keywords if one.arg == "code"),
                ]
                assert given, f"{path.name}:{node.lineno} has no code"
                if isinstance(given[0], ast.Constant):
                    yield given[0].value


def test_the_manual_lists_every_code_and_no_other():
    page = (Path(__file__).parents[1] / "docs" / "results.md").read_text("utf-8")
    first_cells = re.findall(r"^\| (`.*?) \|", page.partition("\n## Codes\n")[2], re.M)
    listed = re.findall(r"`(\w+)`", " ".join(first_cells))
    assert sorted(listed) == sorted({POOR_FIT, MAP_STATUS, *codes_in_the_source()})
