"""The code in the README, the manual and the docstrings runs, and gives what it shows."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xgeostat as xg

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.filterwarnings(
    "ignore:FigureCanvasAgg is non-interactive", "ignore:Consolidated metadata"
)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs_without_warnings(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), names)
        plt.close("all")
    assert names["xg"] is xg


def test_the_examples_in_docstrings_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [
        doctest.testmod(
            importlib.import_module(each.name), extraglobs={"np": np, "xr": xr, "xg": xg}
        )
        for each in pkgutil.walk_packages(xg.__path__, "xgeostat.")
    ]
    plt.close("all")
    assert (
        sum(each.failed for each in results) == 0 and sum(each.attempted for each in results) > 50
    )


def test_the_test_command_of_the_readme_is_the_one_that_ci_runs():
    (command,) = (
        line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if "bin/pytest" in line
    )
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
