"""Figures and their panels."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from xgeostat.errors import GeostatError, integer, number, optional, shown
from xgeostat.plot._text import AS_TYPED, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn: TypeAlias = "Axes | Figure"
Size: TypeAlias = tuple[float, float] | None

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, RED, GREY = "#0072B2", "#D55E00", "#595959"
COLOURS = (BLUE, RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def mpl(module: str) -> Any:
    """Import a module of matplotlib."""
    return optional(f"matplotlib.{module}", extra="plot", purpose="Plotting")


@contextmanager
def closed_on_error() -> Iterator[None]:
    """Leave no half-drawn figure behind for a notebook to show."""
    pyplot = mpl("pyplot")
    before = set(pyplot.get_fignums())
    try:
        yield
    except BaseException:
        for opened in set(pyplot.get_fignums()) - before:
            pyplot.close(opened)
        raise


@dataclass(frozen=True)
class Canvas:
    """The panels of a plot, in reading order. It is `ours` if the figure was made for it."""

    figure: Any
    axes: list[Any]
    columns: int
    ours: bool

    def label(self, x: str, y: str, axes: Sequence[Any] | None = None) -> None:
        """Label panels that have the same axes, along the left and lower edges only."""
        axes = self.axes if axes is None else axes
        width, height = panel_inches(axes[0])
        x, y = wrapped(x, width), wrapped(y, height)
        for index, ax in enumerate(axes):
            lowest = not self.ours or index + self.columns >= len(axes)
            first = not self.ours or index % self.columns == 0
            ax.set_xlabel(x if lowest else "", **AS_TYPED)
            ax.set_ylabel(y if first else "", **AS_TYPED)
            if self.ours:
                ax.tick_params(labelbottom=lowest, labelleft=first)

    def make_headroom(self, share: float) -> None:
        """Raise each panel's top by a share of its height, for figures above the points."""
        for ax, (low, high) in [(ax, ax.get_ylim()) for ax in self.axes]:
            ax.set_ylim(low, high + share * (high - low))

    def finish(self, note: str = "") -> Drawn:
        """Give what a plot returns, with a note on what all of its panels show."""
        if note and self.ours:
            self.figure.suptitle(note, fontsize="medium", **AS_TYPED)
        elif note:
            self.axes[0].set_title(
                f"{note}\n{self.axes[0].get_title()}".strip(), fontsize="medium", **AS_TYPED
            )
        return self.axes[0] if len(self.axes) == 1 else self.figure


@dataclass(frozen=True)
class Layout:
    """The options that say where panels go."""

    ax: Any = None
    col_wrap: int | None = None
    figsize: Size = None

    @property
    def single(self) -> bool:
        """Whether the caller gave exactly one Axes."""
        return self.ax is not None and np.size(self.ax) == 1

    def columns(self, count: int) -> int:
        """Give the number of panels in a row."""
        if self.col_wrap is not None:
            return min(count, integer("col_wrap", self.col_wrap, least=1))
        return {4: 2, 5: 3, 6: 3, 9: 3}.get(count, min(count, max(4, math.isqrt(count))))

    def open(
        self,
        count: int,
        *,
        panel: tuple[float, float] | None = None,
        margin: tuple[float, float] = (0.6, 0.5),
        blocks: int = 1,
        columns: int | None = None,
        share: bool = True,
        **subplots: Any,
    ) -> Canvas:
        """Make `blocks` runs of `count` panels, each starting a row, or take the caller's."""
        columns = columns or self.columns(count)
        if self.ax is not None:
            return self._given(count * blocks, columns)
        pyplot, rows = mpl("pyplot"), math.ceil(count / columns)
        panel = panel or ((4.6, 3.3) if count == 1 else (3.3, 2.5) if count < 7 else (2.5, 2.0))
        size = self._size() or (
            columns * panel[0] + margin[0],
            rows * blocks * panel[1] + margin[1],
        )
        waiting = pyplot.gcf().axes if pyplot.get_fignums() else []
        if waiting and count * blocks == 1 and self.figsize is None and _is_blank(pyplot.gca()):
            return Canvas(pyplot.gcf(), [pyplot.gca()], 1, ours=False)
        figure = pyplot.figure(figsize=size, layout=subplots.pop("layout", "constrained"))
        figure.get_layout_engine().set(w_pad=0.07, h_pad=0.07)
        grid = figure.subplots(
            rows * blocks, columns, sharex=share, sharey=share, squeeze=False, **subplots
        )
        runs = grid.reshape(blocks, -1)
        for spare in runs[:, count:].flat:
            spare.remove()
        return Canvas(figure, list(runs[:, :count].flat), columns, ours=True)

    def _size(self) -> Size:
        if self.figsize is None:
            return None
        if np.shape(self.figsize) != (2,):
            raise GeostatError(
                f"figsize must be (width, height) in inches, but is {shown(self.figsize)}."
            )
        width, height = (
            number("Each side of figsize", side, above=0, most=200) for side in self.figsize
        )
        return width, height

    def _given(self, count: int, columns: int) -> Canvas:
        axes = list(np.ravel(np.array(self.ax, object)))
        if not all(isinstance(each, mpl("axes").Axes) for each in axes):
            raise GeostatError(
                f"ax must be a matplotlib Axes or a list of them, but is {shown(self.ax)}."
            )
        if self.figsize is not None:
            raise GeostatError(
                "figsize has no effect with ax, whose figure has its size. Give one of them."
            )
        if len(axes) < count:
            raise GeostatError(
                f"This plot has {count} panels, but ax has {len(axes)}. Give that many Axes, leave "
                "ax out, or select one slice first, as in .isel(time=0)."
            )
        return Canvas(axes[0].figure, axes[:count], columns, ours=False)


def panel_inches(ax: Any) -> Any:
    """Give a panel's width and height."""
    return ax.get_position(original=True).size * ax.figure.bbox.size / ax.figure.dpi


def _is_blank(ax: Any) -> bool:
    return ax.axison and not ax.has_data() and not ax.texts and ax.get_label() != "<colorbar>"


def chart(ax: Any, title: str = "") -> None:
    """Style a panel that is not a map."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    if ax.get_xscale() == "linear" and type(ax.xaxis.get_major_locator()).__name__ == "AutoLocator":
        ax.locator_params("x", steps=[1, 2, 5, 10])
    if title:
        ax.set_title(title, fontsize="medium", **AS_TYPED)


def distances(ax: Any, *, both: bool = False) -> None:
    """Keep long distances on the x axis, or on both, apart, and in full."""
    from xgeostat.plot._ticks import whole_coordinates

    for axis in (ax.xaxis, ax.yaxis)[: 1 + both]:
        whole_coordinates(axis)


def dots(ax: Any, x: Any, y: Any, colour: Any = None) -> Any:
    """Scatter points, ever smaller and fainter as there are more."""
    crowd = max(len(x), 1)
    return ax.scatter(
        x,
        y,
        s=np.clip(200 / crowd**0.5, 2, 20),
        color=checked_colour(colour),
        alpha=np.clip(25 / crowd**0.5, 0.1, 0.85),
        linewidths=0,
        rasterized=crowd > 5000,
    )


def checked_colour(colour: Any) -> Any:
    """Check a `color=` option."""
    if colour is not None and not mpl("colors").is_color_like(colour):
        raise GeostatError(
            f"color={shown(colour)} is not a colour. Give a name such as 'black', or '#0072B2'."
        )
    return BLUE if colour is None else colour


def diagonal(ax: Any) -> None:
    """Give both axes the same limits and scale, and draw the line of equality."""
    low, high = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.axline((low, low), slope=1, color=GREY, linewidth=0.8, linestyle="--", zorder=0.9)
    ax.set(xlim=(low, high), ylim=(low, high), aspect="equal")
