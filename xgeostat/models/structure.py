"""One structure of a model: its arguments, its geometry and its repr."""

import dataclasses
import functools
import inspect
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from xgeostat.errors import GeostatError, number, suggest, warn
from xgeostat.models import arguments, families
from xgeostat.models.model import Model
from xgeostat.models.rotation import scaling

ANGLES = ("azimuth", "dip", "rake")

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def frozen(cls: Class) -> Class:
    """Make a frozen dataclass whose constructor explains a wrong call."""
    made: Any = dataclasses.dataclass(frozen=True, repr=False)(cls)
    construct, signature = made.__init__, inspect.signature(made)

    @functools.wraps(construct)
    def checked(self: Any, /, *values: Any, **options: Any) -> None:
        try:
            signature.bind(*values, **options)
        except TypeError as error:
            message = _wrong_call(type(self).__name__, list(signature.parameters), options, error)
            raise arguments.CallError(message) from None
        construct(self, *values, **options)

    made.__init__ = checked
    return cls


def _wrong_call(name: str, known: list[str], options: dict[str, Any], error: TypeError) -> str:
    unknown = [each for each in options if each not in known]
    if not unknown:
        positional = ", ".join(each for each in known if each not in ANGLES)
        return f"{name} takes ({positional}), and any angles by name: {error}."
    given = ", ".join(f"{each}={options[each]!r}" for each in unknown)
    if {"sill", "nugget", "psill", "var"} & set(unknown) and known[0] == "partial_sill":
        return (
            f"{name} does not take {given}. A structure has a partial_sill, its own share of the "
            "total sill, and the nugget is a structure of its own. For a total sill of 100 with a "
            "nugget of 20, write xg.Nugget(20) + xg.Spherical(partial_sill=80, range=...)."
        )
    return f"{name} does not take {given}. {suggest(unknown[0], known)}"


class Structure(Model):
    """A family with its parameters. The first field is the partial sill or the slope."""

    family: ClassVar[str]
    _most_dimensions: ClassVar[int] = 3
    _shape_name: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        name, value = next(iter(self._arguments().items()))
        self._store(name, arguments.weight(name, value))

    @property
    def structures(self) -> tuple["Structure", ...]:
        return (self,)

    @property
    def _weight(self) -> Any:
        return next(iter(self._arguments().values()))

    @property
    def _shape(self) -> float:
        return getattr(self, self._shape_name) if self._shape_name else 0.0

    @property
    def _scaling(self) -> NDArray[np.float64]:
        return np.eye(3)

    @property
    def _bounded(self) -> bool:
        return True

    @property
    def _isotropic(self) -> bool:
        return True

    def _arguments(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {
            f.name: getattr(self, f.name) for f in sorted(fields, key=lambda f: f.name in ANGLES)
        }

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _replaced(self, **changes: Any) -> Self:
        return type(self)(**self._arguments() | changes)

    def _weighted(self, weight: Any) -> Self:
        """Give the same structure with another partial sill or slope."""
        return self._replaced(**{next(iter(self._arguments())): weight})

    def _stretched(self, factor: float) -> Self:
        return self

    def _correlation(self, h: NDArray[np.float64], direction: NDArray[np.float64]) -> Any:
        return 1.0 - np.sign(h)

    def _check_space(self, ndim: int, geographic: bool) -> None:
        """A structure without a range suits every space."""

    def _stated(self) -> dict[str, Any]:
        """Give the arguments that a repr or a file needs: all but the angles that are 0."""
        return {k: v for k, v in self._arguments().items() if k not in ANGLES or v != 0}

    def __repr__(self) -> str:
        (_, weight), *others = self._stated().items()
        first = _literal(weight).replace("(", "[").replace(")", "]")  # a matrix reads best as lists
        words = [first, *(f"{name}={_literal(value)}" for name, value in others)]
        return f"{type(self).__name__}({', '.join(words)})"


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Ranged(Structure):
    """A structure with a range, which may differ between the axes of an ellipse or ellipsoid."""

    azimuth: float = 0.0
    dip: float = 0.0
    rake: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("range", arguments.ranges(self._arguments()["range"]))
        for name in ANGLES:
            angle = number(name, getattr(self, name)) + 0.0
            if angle and len(self._ranges) == 1:
                warn(
                    f"{name}={angle:g} has no effect with the single range {self._ranges[0]:g}. "
                    "Give range=(major, minor) for an anisotropic structure."
                )
                angle = 0.0
            if angle and name != "azimuth" and len(self._ranges) == 2:
                raise GeostatError(
                    f"{name}={angle:g} tilts an ellipsoid, but range={self._ranges} is an ellipse. "
                    f"Give range=(major, minor, vertical), or leave {name} out."
                )
            self._store(name, angle)

    @property
    def _ranges(self) -> tuple[float, ...]:
        return tuple(arguments.entries(self._arguments()["range"]))

    @property
    def _scaling(self) -> NDArray[np.float64]:
        return scaling(self._ranges, self.azimuth, self.dip, self.rake)

    @property
    def _isotropic(self) -> bool:
        return len(set(self._ranges)) == 1

    def _stretched(self, factor: float) -> Self:
        return self._replaced(range=[length * factor for length in self._ranges])

    def _correlation(self, h: NDArray[np.float64], direction: NDArray[np.float64]) -> Any:
        rate = np.hypot.reduce(self._scaling @ direction)
        with np.errstate(over="ignore"):
            r = h * rate if rate else 0.0 * np.sign(h)
            return getattr(families, self.family)(r, self._shape)

    def _check_space(self, ndim: int, geographic: bool) -> None:
        if len(self._ranges) not in (1, ndim):
            fix = {
                1: "Give a single range.",
                2: "Give range=(major, minor), or name the third axis with geostat.locate(z=...).",
                3: "Give range=(major, minor, vertical).",
            }
            raise GeostatError(
                f"{self!r} has {len(self._ranges)} ranges, but the samples are {ndim}-D. "
                + fix[ndim]
            )
        # Along an infinite range nothing varies, so that axis does not count.
        reached = int(np.any(self._scaling[:, : 3 if geographic else ndim], axis=1).sum())
        if reached > self._most_dimensions and np.any(self._weight):
            space = "lon/lat samples, whose chords span 3" if geographic else f"{ndim}-D samples"
            warn(
                f"{type(self).__name__} is valid in at most {self._most_dimensions}-D, but is used "
                f"on {space}. It can give negative variances; Spherical is valid up to 3-D."
            )


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))})"
    return 'float("inf")' if value == np.inf else repr(value).removesuffix(".0")
