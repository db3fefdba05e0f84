"""Nothing that a release offered can vanish."""

import json
from pathlib import Path

import pytest
from released import interface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
# They choose what is estimated for the user, and the changelog says how to get the old numbers.
MOVED_DEFAULTS = {("auto_fit", "baseline"), ("compare_shapes", "baseline"), ("fit_map", "despike")}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.stem)
def promised(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_call_still_works(promised):
    current = interface.signatures()
    for name, old in promised["signatures"].items():
        new = {argument: (kind, default) for argument, kind, default in current[name]}
        for place, (argument, kind, default) in enumerate(old):
            if kind.startswith("VAR_"):
                assert kind in [own for own, _ in new.values()], (name, kind)
                continue
            assert argument in new, (name, argument)
            if kind != "KEYWORD_ONLY":
                assert current[name][place][:2] == [argument, kind], (name, argument)
            if default is not None and (name, argument) not in MOVED_DEFAULTS:
                assert new[argument][1] == default, (name, argument)
        for argument in new.keys() - {entry[0] for entry in old}:
            kind, default = new[argument]
            assert default is not None or kind.startswith("VAR_"), (name, argument)


def test_every_flag_takes_what_it_took(promised):
    current = interface.flags()
    for command, flags in promised["flags"].items():
        assert flags.items() <= current[command].items(), command


def test_results_keep_their_attributes(promised):
    current = interface.attributes()
    for function, names in promised["attributes"].items():
        assert not set(names) - set(current[function]), function
