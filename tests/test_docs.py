"""Every code block of the README and the manual runs, in the order of its page."""

import os
import re
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from stroboscope.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_code_blocks_run(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "cache"))
    monkeypatch.delenv("SCHEDULER", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "console":
            for command in re.findall(r"^\$ stroboscope (.*)", code, re.MULTILINE):
                assert main(shlex.split(command)) == 0, command
            continue
        capsys.readouterr()
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        # A comment after a print gives the start of what it prints.
        for expected in re.findall(r"^print\(.*\)  # (.*?)(?:\.\.\.)?$", code, re.MULTILINE):
            assert expected in printed
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
