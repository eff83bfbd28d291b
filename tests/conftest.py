import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


def outside_folder(name):
    root = os.environ.get("XGEOSTAT_TEST_DATA")
    if not root or not (Path(root) / name).is_dir():
        pytest.skip(f"XGEOSTAT_TEST_DATA does not name a folder that holds {name}/")
    return Path(root) / name


@pytest.fixture(scope="session")
def reference():
    return outside_folder("reference")


@pytest.fixture(scope="session")
def files():
    return outside_folder("files")
