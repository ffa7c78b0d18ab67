"""Run each page's Python blocks, and its shell lines that start with `qdc` or `python`."""

import doctest
import re
import shlex
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import qdc
from tests.project.test_architecture import FILES, name_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|sh)", p.read_text())], ids=lambda p: p.name
)
def test_the_code_runs(page, cli):
    names = {}
    for language, code in re.findall(r"```(python|sh|toml)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        if language == "toml":
            named = re.match(r"# (\w+\.toml)\n", code)
            Path(named[1] if named else "model.toml").write_text(code)
            continue
        for program, *words in map(shlex.split, code.splitlines()):
            if program == "qdc":
                status, _, err = cli(*words)
                assert status == 0, err
            elif program == "python":
                subprocess.run([sys.executable, *words], check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in PAGES[0].read_text().splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci/run").read_text().splitlines()


WITH_EXAMPLES = [name_of(file) for file in FILES if ">>> " in file.read_text()]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = pytest.importorskip(name, exc_type=ImportError)
    cached = {  # doctest does not look into these by itself
        f"{kind.__name__}.{short}": member.__doc__ or ""
        for kind in vars(module).values()
        if isinstance(kind, type) and kind.__module__ == name
        for short, member in vars(kind).items()
        if isinstance(member, cached_property)
    }
    monkeypatch.setattr(module, "__test__", cached, raising=False)
    outcome = doctest.testmod(module, extraglobs={"qdc": qdc, "np": np})
    assert outcome.attempted and not outcome.failed
