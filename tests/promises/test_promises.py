"""What a release offered or stored keeps working. Add to this folder's files, and change none."""

import dataclasses
import enum
import importlib
import inspect
import json
import pickle
import pydoc
import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qdc
import qdc.filtering
from qdc.cli.arguments import parser
from qdc.formats import program_file
from qdc.machines.devices import Device
from qdc.reporting import report

PROMISES = Path(__file__).parent
MODULES = ("qdc", "qdc.filtering", "qdc.ir", "qdc.passes", "qdc.stonesoup")
# Their constructors are private.
MADE_BY_QDC = (qdc.Program, qdc.Result, qdc.Verdict, qdc.Block, qdc.Answer, qdc.Marked, qdc.Track)
INNER = (
    "ceiling",
    "dense",
    "ripple",
    "tail",
    "within",
    "masks",
    "phases",
    "budgeted",
    "blocked",
    "terms",
    "cache",
    "one_sum",
    "accuracy",
    "planned",
    "part",
    "given",
    "observed",
    "renumbered",
    "floor",
    "is_idle",
    "expanded",
)  # compiler's own


def arguments(name, function):
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        if own.name not in ("self", *INNER):
            position = "keyword" if own.kind in (own.KEYWORD_ONLY, own.VAR_KEYWORD) else place
            default = getattr(own.default, "__name__", repr(own.default))
            yield f"{name}({own.name}) {position}" + f" = {default}" * (
                own.default is not own.empty
            )


def python_names():
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value) and not issubclass(value, Exception):
                yield from members(name, value)


def members(name, kind):
    if hasattr(kind, "properties"):  # Stone Soup's
        yield from (f"{name}.{member}" for member in (*kind.properties, "predict"))
        return
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{member}" for member in kind.__members__)
        return
    if kind not in MADE_BY_QDC:
        yield from arguments(name, kind)
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in {*dir(kind), *fields} - set(INNER):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(getattr(kind, member, None)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))


def flags():
    for command, own in parser()._subparsers._group_actions[0].choices.items():
        for action in own._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"qdc {command} {flag}"
                yield from (f"qdc {command} {flag} {choice}" for choice in action.choices or ())


def surface():
    return {
        line
        for line in (*python_names(), *flags())
        if not re.match(r"qdc.ir.Circuit.(source|names)", line)
    }


# These took `**options` for the keywords of `qdc.compile`, and now name each of them.
SPELLED_OUT = {"qdc.diffuse(options) keyword", "qdc.filtering.circuit_diffusion(options) keyword"}


@pytest.mark.parametrize("function", [qdc.diffuse, qdc.filtering.circuit_diffusion])
def test_what_took_any_options_takes_every_keyword_of_compile(function):
    wanted = set(inspect.signature(qdc.compile).parameters) - {"state", "noise"}
    assert wanted <= set(inspect.signature(function).parameters)


def test_the_public_surface():
    promised = set((PROMISES / "surface.txt").read_text().splitlines())
    promised -= SPELLED_OUT
    promised -= {line.partition(" = ")[0] for line in surface() if " = " in line}  # now optional
    assert not promised - surface(), "these were promised, and must keep working"
    assert not surface() - promised, "add these to surface.txt, if they are meant to stay for good"


def holds(new, old):
    """Whether every stored value is still there. New keys are welcome."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, abs=1e-12) if isinstance(old, float) else old)


@pytest.mark.parametrize(
    "file", sorted(PROMISES.glob("program-*.json")), ids=lambda file: file.stem
)
def test_a_saved_program_opens_whole_and_is_written_back_the_same(file):
    program = qdc.load(file)
    assert qdc.verify(program, "numpy")
    stored, again = json.loads(file.read_text()), json.loads(program.to("ir"))
    assert holds(again, stored | {"qdc": qdc.__version__})
    if stored["format"] == 1:
        assert np.allclose(program.run("numpy").mean, [101.5, 0.25], atol=1e-3)


def test_every_format_has_a_file():
    stored = {json.loads(file.read_text())["format"] for file in PROMISES.glob("program-*.json")}
    assert stored == set(range(1, program_file.FORMAT + 1))


@pytest.mark.parametrize("version", range(1, report.FORMAT + 1))
def test_a_report_of_each_format_keeps_its_keys_and_values(version):
    stored = json.loads((PROMISES / f"report-{version}.json").read_text())
    verdict = qdc.verify(qdc.load(PROMISES / "program-1-device.json"), "numpy")
    assert holds(json.loads(json.dumps(verdict.report())), stored | {"format": report.FORMAT})


def test_a_model_file_keeps_its_meaning():
    result = qdc.Model.read(PROMISES / "model-1.toml").exact()
    assert (*result.mean, result.evidence) == pytest.approx((4.577745, 0.2380516, 0.02125637))


def test_a_system_file_keeps_its_meaning_and_a_track_its_columns(cli):
    Path("seen.csv").write_text("t,z\n1,0.4\n2,\n3,2.1\n")
    assert cli("filter", PROMISES / "system-1.toml", "seen.csv", "-o", "track.csv")[0] == 0
    stored, found = (pd.read_csv(file) for file in (PROMISES / "track-1.csv", "track.csv"))
    moments = stored.columns[: stored.columns.get_loc("accepted")]
    assert set(stored) <= set(found) and np.allclose(found[moments], stored[moments], atol=0.03)


def test_a_machines_file_keeps_its_meaning():
    machine = Device(PROMISES / "machine-1.toml").machine
    assert (machine.name, machine.sites) == ("three", [(1e-3, (2e-2, 2e-2))] * 3)
    assert machine.links == dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)], ("rxx", 1e-2))


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "new.json").write_text('{"kind": "program", "format": 99}')
    with pytest.raises(qdc.InputError, match=r"format 99.*upgrade"):
        qdc.load(tmp_path / "new.json")


def test_format_2_regains_the_weights_of_a_likelihood():
    older, newer = (
        qdc.load(PROMISES / name)
        for name in ("weighted-likelihood-2.json", "program-3-weighted.json")
    )
    assert qdc.verify(older, "numpy")
    assert older.run().evidence == pytest.approx(newer.run("emulator").evidence, rel=1e-2)
    assert older.run("emulator").evidence == pytest.approx(newer.run("emulator").evidence)
    assert np.allclose(older.run("emulator").masses, newer.run("emulator").masses)


def test_every_public_name_has_a_docstring_that_explains_each_argument():
    lacking = []
    for line in python_names():
        name, _, argument = line.partition(")")[0].partition("(")
        owner, _, short = name.rpartition(".")
        value = getattr(pydoc.locate(owner), short, None)
        if not (inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, property)):
            continue
        if inspect.ismethoddescriptor(value) and not isinstance(value, cached_property):
            continue  # a list's own
        doc = inspect.getdoc(value) or ""
        if not doc or not re.search(rf"\b{argument}\b", doc):
            lacking.append(line)
    assert not lacking


def test_a_program_can_be_sent_to_another_process():
    program = qdc.Model([1, 2], [qdc.Diffuse([1, 2, 1]), qdc.Update([1, 2])]).compile(level=1)
    assert pickle.loads(pickle.dumps(program)).to("qasm3") == program.to("qasm3")
