"""The docs' examples run, and their reference is complete."""

import re
import runpy
import shlex
import shutil

import pytest

import geokrige
from geokrige.cli import main

from .commands import run
from .fields import ROOT, SAMPLES
from .sweeps import first_quick

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


WITH_EXAMPLES = [
    "README.md",
    "adaptive.md",
    "classes-and-directions.md",
    "contours.md",
    "covariates.md",
    "distances.md",
    "decisions.md",
    "getting-started.md",
    "lakes-and-rivers.md",
    "model.md",
    "python.md",
    "reference.md",
    "series.md",
    "spikes-and-non-detects.md",
    "which-method.md",
]


@pytest.mark.parametrize("name", first_quick(WITH_EXAMPLES))
def test_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / SAMPLES.name)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(sh|python|json)\n(.*?)```", text_of(name), re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
        elif language == "json":
            (tmp_path / "model.json").write_text(code)
            assert geokrige.Variogram.load("model.json").structures
        else:
            for line in re.findall(r"(?m)^geokrige (.*)", code):
                run(shlex.split(line))


def test_reference_names_every_option_and_public_name():
    flags = {
        flag for c in main.commands.values() for p in c.params for flag in p.opts if flag[0] == "-"
    }
    assert not flags.union(geokrige.__all__) - {
        "__version__",
        *re.findall(r"[-\w]+", text_of("reference.md")),
    }


def test_option_tables_follow_the_declarations():
    assert runpy.run_path(ROOT / "docs" / "options.py")["page"]() == text_of("reference.md"), (
        "make docs"
    )


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(name)):
        target = PAGES[name].parent / (path or name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
