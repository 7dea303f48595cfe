"""A program written against a release keeps working: its names, arguments, commands and flags."""

import json

import pytest

from jaxlc.cli import main
from tests.support import surface
from tests.support.pinned import COMMANDS, FIXTURES

RELEASED = json.loads((FIXTURES / "0.1.0" / "surface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(scope="module")
def objects():
    return surface.public_objects()


@pytest.mark.parametrize("name", [name for name in RELEASED if " " not in name])
def test_every_call_of_a_released_name_still_binds(name, objects):
    assert name in objects
    if (then := RELEASED[name]) is None:
        return
    now = surface.parameters(objects[name])
    by_position = [each for each in then if each[1] in POSITIONAL]
    assert now[: len(by_position)] == by_position
    assert [each for each in then if each not in now] == []
    added = [each for each in now if each not in then and not each[1].startswith("VAR_")]
    assert [each for each in added if each[2] == "required"] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_flag_takes_what_it_took(command, capsys):
    then, now = RELEASED[f"jaxlc {command}"], surface.flags(command)
    for name, flag in then.items():
        assert set(flag["choices"] or ()) <= set(now[name]["choices"] or flag["choices"] or ())
        assert now[name] | {"choices": None} == flag | {"choices": None}, name
    assert [name for name in now if now[name]["required"] and name not in then] == []
    assert main([command, "--help"]) == 0
    assert f"jaxlc {command}" in capsys.readouterr().out
