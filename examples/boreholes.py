"""Estimate a block model of copper grade from boreholes, and slice it. All data are synthetic.

    python examples/boreholes.py [FOLDER]

The grade is lognormal, in layers that plunge to the east. It is sampled every 2 m down holes that
are about 40 m apart, so the samples are far denser along z than across.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xgeostat as xg

BOUNDS = (0, 0, -80, 320, 200, 0)
TRUE_MODEL = xg.Nugget(0.02) + xg.Spherical(0.25, range=(180, 110, 24), azimuth=90, dip=-10)
GRADE = {"long_name": "synthetic Cu", "units": "%"}


def synthetic_grade(places):
    """Give the true grade. With one seed, the field is the same wherever it is sampled."""
    field = xg.simulate(None, places, TRUE_MODEL, seed=4, mean=-0.4)
    grade = np.exp(field.squeeze("realization", drop=True))
    return grade.rename("copper").drop_attrs(deep=False).assign_attrs(GRADE)


def synthetic_boreholes():
    """Drill five fences of eight holes, each of them inclined a little to the west."""
    rng = np.random.default_rng(0)
    east, north = np.meshgrid(np.arange(25, 320, 40), np.arange(22.5, 200, 40))
    east = east.reshape(-1, 1) + rng.uniform(-8, 8, (40, 1))
    depth = np.arange(1, 80, 2)
    x, y, z = np.broadcast_arrays(east - 0.15 * depth, north.reshape(-1, 1), -depth)
    metres = {"units": "m"}
    samples = xr.Dataset(
        coords={
            "x": ("sample", x.ravel(), metres),
            "y": ("sample", y.ravel(), metres),
            "z": ("sample", z.ravel(), metres),
            "hole": ("sample", np.repeat(np.arange(40), depth.size)),
        }
    )
    return synthetic_grade(samples.geostat.locate(z="z"))


def save(figure, title, path):
    figure.suptitle(f"Synthetic copper deposit, kriged from 40 boreholes: {title}")
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    copper = synthetic_boreholes()
    print(f"Synthetic boreholes: {copper.size} samples, mean grade {copper.mean():.2f} % Cu")

    fit = copper.geostat.fit("spherical", transform="log", anisotropy=True)
    print(f"Model of the log grade, fitted: {fit.geostat.model}\n  and true: {TRUE_MODEL}")

    # A flat ellipsoid with octants keeps the nearest hole from supplying every neighbour.
    layers = fit.geostat.model.structures[-1]
    search = xg.Search(
        max_samples=32,
        per_sector=4,
        radius=layers.range,
        azimuth=layers.azimuth,
        dip=layers.dip,
        rake=layers.rake,
    )
    options = {"search": search, "transform": "log"}

    # Whole holes are left out: a sample is too easy to guess from the one above it.
    check = copper.geostat.cross_validate(fit, folds="hole", **options).geostat.scores()
    print(f"Leaving out one hole at a time: RMSE {check.rmse:.2f} % Cu")

    grid = xg.grid(BOUNDS, (5, 5, 2))
    for axis in "xyz":
        grid[axis].attrs["units"] = "m"
    volume = copper.geostat.krige(grid, fit, **options)
    volume["truth"] = synthetic_grade(grid)
    error = volume.estimate - volume.truth
    print(
        f"Against the truth in {error.size:,} cells: mean error {error.mean():.3f}, "
        f"RMSE {np.sqrt((error**2).mean()):.2f}, where the grade varies by {volume.truth.std():.2f}"
    )
    volume.assign_attrs(title="Synthetic copper grade").to_netcdf(folder / "boreholes.nc")

    # A fence of holes runs along y = 102.5 m, and y = 122.5 m lies midway to the next.
    both = volume[["truth", "estimate"]].to_dataarray("grade", name="copper").assign_attrs(GRADE)
    figure = both.geostat.plot.slices(
        along="y",
        at=[102.5, 122.5],
        samples=copper[::3],
        vmin=0.2,
        vmax=1.6,
        col_wrap=2,
        figsize=(11, 3.9),
    )
    save(figure, "vertical sections", folder / "boreholes_sections.png")
    figure = volume.geostat.plot.estimate(at=[-15, -41, -65], samples=copper, robust=True)
    save(figure, "levels", folder / "boreholes_levels.png")
    print("Wrote", *sorted(folder.glob("boreholes*")), sep="\n  ")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "output")
