"""The Markdown report, printed a row at a time."""

import importlib.metadata
import os
import platform
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import xgeostat as xg
from tests.benchmarks.measure import cores

PACKAGES = "numpy scipy numba xarray dask boitata krigekit PyKrige GSTools gstools-core"
R_VERSIONS = 'cat("gstat", format(packageVersion("gstat")), "on", basename(La_library()))'


class Figure(NamedTuple):
    """A measurement, with its goal if it has one."""

    label: str
    value: float
    unit: str
    most: float | None = None
    least: float | None = None


class Report:
    """Prints tables, and collects what went wrong. Goals hold for the full sizes only."""

    def __init__(self, judging):
        self.judging, self.faults, self._columns = judging, [], None

    def row(self, cells):
        """Print a row from a dict, under a new header if its columns are not the last row's."""
        if list(cells) != self._columns:
            self._columns = list(cells)
            print("\n| " + " | ".join(cells) + " |\n" + "|---" * len(cells) + "|")
        print("| " + " | ".join(cells.values()) + " |", flush=True)

    def figure(self, name, figure):
        value = f"{digits(figure.value)} {figure.unit}"
        cells = {"benchmark": name, "measure": figure.label, "result": value}
        self.row(cells | {"goal": self.goal(name, figure)})

    def goal(self, name, figure):
        if figure.most is not None:
            goal, met = f"at most {figure.most:g}", figure.value <= figure.most
        elif figure.least is not None:
            goal, met = f"at least {figure.least:g}", figure.value >= figure.least
        else:
            return ""
        if not self.judging:
            return goal
        if not met:
            self.faults.append(f"{name}: {figure.label} is {digits(figure.value)}, not {goal}")
        return f"{goal}: {'met' if met else '**missed**'}"


def digits(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def machine():
    processor, listing = platform.machine(), Path("/proc/cpuinfo")
    if listing.exists() and "model name" in (text := listing.read_text()):
        processor = text.split("model name")[1].splitlines()[0].strip("\t :")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{processor}, {cores()} cores, {memory:.0f} GB, {platform.system()}; "
        f"load average {os.getloadavg()[0]:.1f} at the start."
    )


def versions():
    found = [f"Python {platform.python_version()}", f"xgeostat {xg.__version__}"]
    for package in PACKAGES.split():
        try:
            found.append(f"{package} {importlib.metadata.version(package)}")
        except importlib.metadata.PackageNotFoundError:
            continue
    if shutil.which("Rscript"):
        answer = subprocess.run(["Rscript", "-e", R_VERSIONS], capture_output=True, text=True)
        found.append(answer.stdout)
    return ", ".join(filter(None, found)) + "."
