"""From the options of a fit to the templates that it chooses among."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xgeostat.errors import GeostatError, choose, number, shown, suggest
from xgeostat.models.arguments import entries, is_sequence
from xgeostat.models.model import Model
from xgeostat.models.structures import FAMILIES
from xgeostat.numerics.fitting.template import (
    AZIMUTH,
    COLUMNS,
    MINOR,
    RANGE,
    RANGES,
    SHAPE,
    UNBOUNDED,
    VERTICAL,
    WEIGHT,
    Template,
    tabulated,
)

USUAL = ["spherical", "exponential", "gaussian", "matern"]
ANISOTROPIES: list[Any] = [True, False, "auto", "geometric", "zonal", "combined"]
_MOST_STRUCTURES = 5
_LIMITS: dict[str, dict[str, Any]] = {
    "nugget": {"least": 0},
    "partial_sill": {"least": 0},
    "slope": {"least": 0},
    "range": {"above": 0, "infinite": True},
    "minor_range": {"above": 0, "infinite": True},
    "vertical_range": {"above": 0, "infinite": True},
    "smoothness": {"least": 0.05, "most": 100},
    "exponent": {"above": 0, "most": 2},
}


def candidates(
    model: Any,
    ndim: int,
    *,
    anisotropy: Any = None,
    nugget: Any = None,
    sill: float | None = None,
    fixed: Any = None,
    bounds: Any = None,
) -> list[Template]:
    """Give a template for each name or starting model, in each form of anisotropy asked for."""
    listed = USUAL if model is None else entries(model)
    if not listed:
        raise GeostatError("The list of candidate models is empty. Give names, or leave it out.")
    kind = _kind(anisotropy, ndim)
    templates = [form for each in listed for form in _forms(each, ndim, kind)]
    fixed = _with_nugget(_held(fixed, templates), nugget)
    _state(templates, "bounds", {} if bounds is None else bounds)
    _state(templates, "fixed", fixed)
    templates = [replace(each, sill=sill) for each in templates]
    for each in templates:
        _require_feasible(each)
    return templates


def _kind(anisotropy: Any, ndim: int) -> str | None:
    if anisotropy is None:
        return None
    if isinstance(anisotropy, bool | np.bool_):
        kind = "geometric" if anisotropy else "none"
    else:
        kind = choose("anisotropy", anisotropy, ANISOTROPIES)
    if ndim == 1 and kind not in ("none", "auto"):
        raise GeostatError(f"anisotropy={anisotropy!r} needs 2 or 3 axes, but this is a transect.")
    return "none" if ndim == 1 else kind


def _families(name: Any) -> list[str]:
    if not isinstance(name, str):
        raise GeostatError(
            "model must be a name such as 'spherical' or 'spherical+exponential', a model to start "
            f"from, or a list of those, but is {shown(name)}."
        )
    spelt = {family.replace("_", ""): family for family in FAMILIES}
    families = []
    for word in name.split("+"):
        family = spelt.get("".join(filter(str.isalnum, word.lower())))
        if family is None:
            raise GeostatError(f"model={word!r} is not known. {suggest(word, FAMILIES)}")
        families += [family] * (family != "nugget")
    if len(families) > _MOST_STRUCTURES:
        raise GeostatError(
            f"model={name!r} nests {len(families)} structures; fit at most {_MOST_STRUCTURES}."
        )
    return families


def _forms(model: Any, ndim: int, kind: str | None) -> Iterator[Template]:
    if kind == "auto":
        yield from _forms(model, ndim, "none")
        yield from (form for form in _forms(model, ndim, "geometric") if form.directional)
    elif isinstance(model, Model):
        yield _started(model, ndim, kind)
    elif kind in ("zonal", "combined") and (families := _families(model)):
        # The last structure is the zonal one; a single name stands for both.
        families = families * 2 if len(families) == 1 else families
        axes = [ndim if kind == "combined" else 1] * (len(families) - 1) + [ndim]
        for endless in [[RANGE]] if ndim == 2 else [[RANGE, MINOR], [VERTICAL]]:
            template = Template.of(families, axes)
            for column in endless:
                template.fix(-1, column, math.inf)
            yield template
    else:
        families = _families(model)
        yield Template.of(families, [ndim if kind == "geometric" else 1] * len(families))


def _started(model: Model, ndim: int, kind: str | None) -> Template:
    if np.ndim(model.sill) or any(
        len(getattr(s, "_ranges", [1])) not in (1, ndim) for s in model.structures
    ):
        model._check(ndim, False)
    families, axes, start = tabulated(model)
    for family, row in zip(families, start[1:], strict=True):
        if family in UNBOUNDED:  # only the ratio of slope to range counts, so the range is 1
            unit = row[RANGES][np.isfinite(row[RANGES])][0]
            row[WEIGHT] /= unit ** (row[SHAPE] if family == "power" else 1)
            row[RANGES] /= unit
    if kind == "none":
        axes = [1] * len(axes)
        start[1:, RANGE] = [row[np.isfinite(row)][0] for row in start[1:, RANGES]]
        start[:, MINOR:SHAPE] = np.nan
    elif kind == "geometric":
        axes = [ndim] * len(axes)
    elif kind is not None and not np.isinf(start).any():
        raise GeostatError(
            f"anisotropy={kind!r} needs a zonal structure, and {model!r} has none. Give one an "
            "infinite range, or pass names."
        )
    template = replace(Template.of(families, axes), start=start)
    for row, column in np.argwhere(np.isinf(start)):
        template.fix(row, column, math.inf)
    return template


def _held(fixed: Any, templates: list[Template]) -> dict[str, Any]:
    """Turn a list of names into a dict in which `...` stands for the starting model's value."""
    if fixed is None or isinstance(fixed, Mapping):
        return dict(fixed or {})
    names = entries(fixed)
    if not all(isinstance(name, str) for name in names) or any(
        np.isnan(each.start).all() for each in templates
    ):
        raise GeostatError(
            "fixed must be a dict such as {'range': 900}, or, with a model to start from, the "
            f"names of the parameters to keep, but is {shown(fixed)}."
        )
    return dict.fromkeys(names, ...)


def _with_nugget(fixed: dict[str, Any], nugget: Any) -> dict[str, Any]:
    if nugget is None or nugget is True:
        return fixed
    if "nugget" in fixed:
        raise GeostatError(f"nugget={shown(nugget)} and fixed both state the nugget. Keep one.")
    return fixed | {"nugget": 0.0 if nugget is False else number("nugget", nugget, least=0)}


def _state(templates: list[Template], option: str, stated: Any) -> None:
    if not isinstance(stated, Mapping):
        raise GeostatError(
            f"bounds must be a dict such as {{'range': (100, 2000)}}, but is {shown(stated)}."
        )
    for name, value in stated.items():
        if name == "sill":
            raise GeostatError(
                f"{option} has no 'sill'. Use 'partial_sill' for a structure's share, or the "
                "option sill= to fix the total."
            )
        choose(f"{option}'s key", name, COLUMNS)
        if not sum(_state_one(each, option, name, value) for each in templates):
            advice = " Add anisotropy=True." if RANGE < COLUMNS[name] < SHAPE else ""
            raise GeostatError(
                f"{option} states {name!r}, which {templates[0].label!r} does not have.{advice}"
            )


def _state_one(template: Template, option: str, name: str, value: Any) -> bool:
    """Enter a fixed value or a pair of bounds wherever it applies, and tell if it did anywhere."""
    rows = [0] if name == "nugget" else range(1, len(template.families))
    values = [value] * len(rows)
    if _is_per_structure(template, option, name, value):
        values = entries(value)
        if len(values) != len(rows):
            raise GeostatError(
                f"{option}[{name!r}] needs an entry, or None, for each of the {len(rows)} "
                f"structures of {template.label!r}, but is {shown(value)}."
            )
    applied = False
    for row, entry in zip(rows, values, strict=True):
        if name in template.names(row) and (name != "range" or template.bounded[row]):
            applied = True
            if entry is not None:
                (_fix if option == "fixed" else _bound)(template, row, name, entry)
    return applied


def _is_per_structure(template: Template, option: str, name: str, value: Any) -> bool:
    """Tell a list with an entry per structure from one pair of bounds, or one tuple of ranges."""
    if not is_sequence(value):
        return False
    if any(map(is_sequence, entries(value))):
        return True
    along_axes = name == "range" and isinstance(value, tuple) and template.directional
    return option == "fixed" and not along_axes


def _fix(template: Template, row: int, name: str, value: Any) -> None:
    column = COLUMNS[name]
    if value is ...:
        value = template.start[row, column]
        if name == "range":
            value = [each for each in template.start[row, RANGES] if not np.isnan(each)]
    values = entries(value) if name == "range" else [value]
    if len(values) not in (1, template.axes[row] or 1):
        raise GeostatError(
            f"fixed gives {len(values)} ranges, {shown(value)}, to a structure that has "
            f"{template.axes[row]}. Use a list with an entry per structure."
        )
    for at, each in enumerate(values, column):
        held = number(f"fixed[{name!r}]", each, **_LIMITS.get(name, {}))
        if held < template.low[row, at] or (held > template.high[row, at]):
            raise GeostatError(f"fixed[{name!r}]={held:g} is outside its bounds. Drop one of them.")
        template.fix(row, at, held)


def _bound(template: Template, row: int, name: str, pair: Any) -> None:
    column, ends = COLUMNS[name], [math.nan, math.nan]
    if not is_sequence(pair) or len(pair) != 2:
        raise GeostatError(f"bounds[{name!r}] must be (lowest, highest), but is {shown(pair)}.")
    open_ends = ((-math.inf,) if AZIMUTH <= column < SHAPE else (-math.inf, 0), (math.inf,))
    for side, end in enumerate(entries(pair)):
        if end is not None and end not in open_ends[side]:
            ends[side] = number(
                f"bounds[{name!r}]", end, **_LIMITS.get(name, {}) | {"infinite": False}
            )
    if ends[0] > ends[1]:
        raise GeostatError(f"bounds[{name!r}] must be (lowest, highest), but is {shown(pair)}.")
    if not np.isinf(template.low[row, column]):
        template.low[row, column], template.high[row, column] = ends


def _require_feasible(template: Template) -> None:
    low, high = template.low, template.high
    for row, family in enumerate(template.families[1:], 1):
        if np.isinf(low[row, RANGES]).sum() == template.axes[row]:
            raise GeostatError("fixed makes every range of a structure infinite. Leave one finite.")
        slope_stated = not np.isnan([low[row, WEIGHT], high[row, WEIGHT]]).all()
        if family == "power" and slope_stated and low[row, SHAPE] != high[row, SHAPE]:
            raise GeostatError(
                "The unit of a power model's slope depends on its exponent, so fix 'exponent' too."
            )
        if family == "power" and low[row, SHAPE] >= 2:
            raise GeostatError("The exponent of a power model must be below 2, but is fixed at 2.")
    if template.sill is not None and not template.bounded.all():
        raise GeostatError(f"sill= cannot be fixed, since {template.label!r} has no sill.")
