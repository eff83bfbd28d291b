"""Turn yield-monitor readings into a map of 10 m blocks, with local variograms. All synthetic.

    python examples/yield_map.py [FOLDER]

The west of this field is even and the east patchy. One variogram for the whole field gives nearly
the same map as local ones, but its intervals are too wide in the west and too narrow in the east.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xgeostat as xg

WEST, SOUTH, WIDTH, HEIGHT = 500_050, 7_400_020, 600, 360
BOUNDS = (WEST, SOUTH, WEST + WIDTH, SOUTH + HEIGHT)
CRS = "EPSG:32722"


def synthetic_field():
    """Make the true yield in cells of 2 m, and a harvester's noisy readings along its passes."""
    grid = xg.grid(BOUNDS, 2, crs=CRS)
    pattern = grid.geostat.simulate(xg.Exponential(1, range=90), seed=5)
    patchiness = 0.9 + 0.6 * np.tanh((grid.x - WEST - WIDTH / 2) / 90)
    truth = 9 + pattern.squeeze("realization", drop=True) * patchiness
    truth = truth.rename("maize").drop_attrs(deep=False)

    rng = np.random.default_rng(0)
    along, passes = np.meshgrid(np.arange(1, WIDTH, 4), np.arange(3, HEIGHT, 6))
    x = xr.DataArray(WEST + along.ravel(), dims="reading")
    y = xr.DataArray(SOUTH + passes.ravel() + 2 * np.sin(along / 70).ravel(), dims="reading")
    readings = truth.sel(x=x, y=y, method="nearest")
    readings = readings + rng.normal(0, 0.4, x.size) * patchiness.sel(x=readings.x)
    label = {"long_name": "synthetic yield", "units": "t/ha"}
    readings = readings.rename("maize").drop_attrs(deep=False)
    return readings.assign_attrs(label), truth.assign_attrs(label)


def coverage(result, truth):
    """Give the percentage of 90 % intervals that hold the truth, in each third of the field."""
    inside = abs(result.estimate - truth) < 1.645 * np.sqrt(result.variance)
    return 100 * inside.mean("y").coarsen(x=inside.sizes["x"] // 3).mean().values


def main(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    readings, fine_truth = synthetic_field()
    truth = fine_truth.coarsen(x=5, y=5).mean()
    print(f"Synthetic yield: {readings.size} readings, mean {readings.mean():.2f} t/ha")

    blocks = xg.grid(BOUNDS, 10, crs=CRS)
    models = {
        "one variogram": readings.geostat.variogram(max_lag=100).geostat.fit("exponential"),
        "local variograms": xg.LocalFit("exponential", samples=200),
    }
    maps = {
        name: readings.geostat.krige(blocks, model, block=True) for name, model in models.items()
    }

    print(f"{'':17} RMSE [t/ha]  90 % intervals that hold the truth (west, middle, east)")
    for name, result in maps.items():
        rmse = np.sqrt(((result.estimate - truth) ** 2).mean())
        print(f"{name:17} {rmse:11.3f}", *(f"{share:4.0f} %" for share in coverage(result, truth)))

    local = maps["local variograms"]
    local.assign(
        truth=truth,
        global_estimate=maps["one variogram"].estimate,
        global_variance=maps["one variogram"].variance,
    ).assign_attrs(title="Synthetic maize yield").to_netcdf(folder / "yield_map.nc")

    figure, axes = plt.subplots(
        2, 2, figsize=(10.5, 6), sharex=True, sharey=True, layout="constrained"
    )
    colours = {"vmin": 6, "vmax": 12}
    local.geostat.plot(ax=[axes[0, 1], axes[1, 1]], **colours)
    readings.geostat.plot.map(ax=axes[0, 0], **colours)
    axes[0, 0].set(xlim=(WEST, WEST + WIDTH), ylim=(SOUTH, SOUTH + HEIGHT))
    local.sill.assign_attrs(long_name="sill").geostat.plot.map(
        ax=axes[1, 0], cmap="cividis", robust=True
    )
    titles = ["Monitor readings", "Kriged 10 m blocks", "Local sill", "Block standard deviation"]
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set_title(title, fontsize="medium")
        ax.label_outer()
    figure.suptitle("Synthetic maize field, kriged with local variograms")
    figure.savefig(folder / "yield_map.png", dpi=150)
    plt.close(figure)
    print("Wrote", *sorted(folder.glob("yield_map.*")), sep="\n  ")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "output")
