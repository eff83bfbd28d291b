"""A whole study of clay on the Canchim farm: explore, model, validate, compare and map.

    python examples/canchim_clay.py [FOLDER]

The data are from Embrapa's soil survey (Calderano Filho and others, 1996), as printed in Camargo's
SPRING study. This copy is a model-made transcription of a poor scan: it has 78 of the 85 sites, and
digits may be wrong. It is fit for demonstration, not for research on that farm.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import xgeostat as xg

CREDIT = (
    "Data: Embrapa (Calderano Filho and others, 1996), "
    "in a model-made transcription. For demonstration only."
)
CLASS_LIMITS = [15, 35, 59]
CLASS_NAMES = ["sandy", "medium", "clayey", "very clayey"]
SIMPLE_METHODS = {
    "inverse distance": {"method": "idw", "search": 8},
    "moving average": {"method": "mean", "search": 8},
    "nearest neighbour": {"method": "nearest"},
}


def explore(soil, folder):
    """Look at the distribution, the sites, and the relation to the terrain."""
    clay = soil.clay
    statistics = clay.geostat.describe().to_pandas()
    declustered = clay.geostat.describe(weights=clay.geostat.decluster())
    print("\nClay [%]", statistics.round(2).to_string(), sep="\n")
    print(f"Declustered mean: {declustered['mean']:.1f}")
    print(f"Spatial outliers: {clay.geostat.outliers(method='spatial').sum().item()}")

    figure, axes = plt.subplots(2, 2, figsize=(8, 7.5), layout="constrained")
    clay.geostat.plot.histogram(ax=axes[0, 0])
    clay.geostat.plot.probability(ax=axes[0, 1])
    soil.geostat.plot.scatter("clay", "elevation", ax=axes[1, 0])
    clay.geostat.plot.map(cmap="YlOrBr", ax=axes[1, 1])
    save(figure, folder / "canchim_exploration.png")


def fit_models(clay, folder):
    """Fit a spherical model with and without anisotropy, and draw both over four directions."""
    # Directional variograms of 78 sites are noisy, so the anisotropy is fitted to the samples.
    isotropic = clay.geostat.variogram(bins=8).geostat.fit("spherical")
    anisotropic = clay.geostat.fit("spherical", anisotropy=True, method="reml")
    fits = {"isotropic": isotropic, "anisotropic": anisotropic}
    print()
    for name, fit in fits.items():
        print(f"The {name} model: {fit.geostat.model}")
        print(f"  spatial dependence {fit.spatial_dependence:.0f} %, {fit.dependence_class.item()}")

    figure = plt.figure(figsize=(13, 5), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[8, 7])
    directional = clay.geostat.variogram(directions=[0, 45, 90, 135], bins=8)
    directional.geostat.plot(model=fits, ax=left.subplots(2, 2, sharex=True, sharey=True))
    clay.geostat.variogram_map(bins=6).geostat.plot(model=anisotropic, ax=right.subplots())
    save(figure, folder / "canchim_variograms.png")
    return fits


def validate(clay, fits, folder):
    """Leave each site out in turn, and return the scores of kriging and the simple methods."""
    krigings = {f"{name} kriging": fit for name, fit in fits.items()}
    ranking = clay.geostat.compare(krigings | SIMPLE_METHODS)
    columns = ["mean_error", "rmse", "correlation", "mean_squared_z_score", "rank_sum"]
    table = ranking[columns].to_pandas()
    print("\nLeave-one-out validation", table.round(2).to_string(na_rep="-"), sep="\n")

    check = clay.geostat.cross_validate(fits["anisotropic"])
    save(check.geostat.plot(), folder / "canchim_validation.png")
    return ranking


def map_methods(clay, kriged, grid, ranking, folder):
    """Map the clay classes by each method, and print the share of the area in each."""
    maps = {"anisotropic kriging": kriged}
    for name, options in SIMPLE_METHODS.items():
        maps[name] = clay.geostat.interpolate(grid, **options)

    print("\nShare of the area [%]", *(f"{name:>12}" for name in CLASS_NAMES))
    figure, axes = plt.subplots(2, 2, figsize=(8.5, 9), layout="constrained")
    for ax, (name, result) in zip(axes.flat, maps.items(), strict=True):
        cells, _ = np.histogram(result.estimate, [0, *CLASS_LIMITS, 100])
        print(f"{name:21}", *(f"{share:12.1f}" for share in 100 * cells / cells.sum()))
        result.estimate.geostat.plot.map(classes=CLASS_LIMITS, cmap="YlOrBr", samples=clay, ax=ax)
        ax.set_title(f"{name}, RMSE {ranking.rmse.sel(setup=name):.1f} %", fontsize="medium")
    save(figure, folder / "canchim_classes.png")


def save(figure, path):
    figure.supxlabel(CREDIT, fontsize="x-small", color="dimgrey")
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    soil = xg.datasets.canchim()
    print(soil.title, soil.source, soil.comment, sep="\n")

    explore(soil, folder)
    fits = fit_models(soil.clay, folder)
    ranking = validate(soil.clay, fits, folder)

    grid = soil.geostat.grid(25, within="hull")
    kriged = soil.clay.geostat.krige(grid, fits["anisotropic"])
    kriged.assign_attrs(soil.attrs).to_netcdf(folder / "canchim_clay.nc")
    figure, axes = plt.subplots(1, 2, figsize=(9, 5.6), layout="constrained")
    kriged.geostat.plot(samples=soil.clay, contours=CLASS_LIMITS, cmap="YlOrBr", ax=axes)
    axes[0].set_title("Clay by ordinary kriging")
    axes[1].set_title("Kriging standard deviation")
    save(figure, folder / "canchim_clay.png")
    map_methods(soil.clay, kriged, grid, ranking, folder)

    print("\nWrote", *sorted(folder.glob("canchim_*")), sep="\n  ")
    return ranking


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "output")
