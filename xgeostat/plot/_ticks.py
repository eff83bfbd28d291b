"""Tick positions for long coordinates. Importing this module imports matplotlib."""

from typing import Any

from matplotlib.ticker import MaxNLocator


class RoomyLocator(MaxNLocator):
    """Places no more ticks than their labels have room for, at the size that is being drawn."""

    def __init__(self, angular: bool) -> None:
        super().__init__()
        self._angular = angular

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = axis.get_view_interval()
        wide = self._angular and abs(high - low) > 60
        # matplotlib's estimate is for labels three characters wide, or one line high.
        room = axis.get_tick_space() * (3 if axis.axis_name == "x" else 2)
        lengthwise = axis.axis_name == "x" or axis.get_tick_params().get("rotation", 0) == 90
        for count in range(6, 0, -1):
            self.set_params(nbins=count, steps=[1, 3, 6, 9, 10] if wide else [1, 2, 5, 10], min_n_ticks=min(count, 2))
            ticks = self.tick_values(low, high)
            longest = max(len(axis.get_major_formatter()(tick)) for tick in ticks)
            if room * (ticks[1] - ticks[0]) >= abs(high - low) * (0.6 * longest + 1.2 if lengthwise else 3):
                break
        return ticks
