"""Models as strict JSON, which spells an infinite range "inf"."""

import json
import math
from collections.abc import Sequence
from typing import Any

from xgeostat.errors import GeostatError, choose, shown
from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.model import Model, nested
from xgeostat.models.structure import Structure
from xgeostat.models.structures import FAMILIES

VERSION = 1


def write(structures: Sequence[Structure], variables: Sequence[str] | None = None) -> str:
    """Write a model, or with `variables` a coregionalization."""
    document: dict[str, Any] = {"format": "xgeostat.model", "version": VERSION}
    if variables is not None:
        document["variables"] = list(variables)
    document["structures"] = [
        {"family": each.family} | _respelled(each._stated(), math.inf, "inf") for each in structures
    ]
    return json.dumps(document, allow_nan=False)


def read(text: Any) -> Model | Coregionalization:
    """Read what `write` wrote, and refuse anything else."""
    document = _document(text)
    listed = document.get("structures")
    if not isinstance(listed, list) or not listed or not all(isinstance(s, dict) for s in listed):
        raise GeostatError(
            f'"structures" must be a list with an object per structure, but is {shown(listed)}.'
        )
    model = nested(
        FAMILIES[choose("family", each.pop("family", None), FAMILIES)](
            **_respelled(each, "inf", math.inf)
        )
        for each in listed
    )
    return Coregionalization(document["variables"], model) if "variables" in document else model


def _document(text: Any) -> dict[str, Any]:
    advice = "Give the text that to_json() wrote; for a file, Path(name).read_text()."
    try:
        document = json.loads(text)
    except (TypeError, ValueError, RecursionError) as error:
        raise GeostatError(f"{shown(text)} is not JSON ({error}). {advice}") from None
    if not isinstance(document, dict) or document.get("format") != "xgeostat.model":
        raise GeostatError(f'The JSON lacks "format": "xgeostat.model". {advice}')
    version = document.get("version")
    if type(version) is not int or version != VERSION:
        raise GeostatError(
            f"The model has format version {shown(version)}, and this xgeostat reads version "
            f"{VERSION}. A later version needs a later xgeostat."
        )
    for key in document:
        choose("key", key, ["format", "version", "variables", "structures"])
    return document


def _respelled(arguments: dict[str, Any], old: object, new: object) -> dict[str, Any]:
    lengths = arguments.get("range")
    if isinstance(lengths, list | tuple):
        return arguments | {"range": [new if each == old else each for each in lengths]}
    return arguments
