"""Grid a station network day by day on a cluster, and keep monthly means. All data are synthetic.

    python examples/station_network.py [FOLDER]

The stations are in longitude and latitude, and have gaps. The daily cube is on an equal-area grid.
It is never held whole: each worker kriges a chunk, and the chunks are averaged into a zarr store.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster

import xgeostat as xg

DAYS = pd.date_range("2021-01-01", "2021-06-30", name="time")
OZONE = {"long_name": "synthetic ozone", "units": "µg/m³"}
CLUSTER = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    # Even without a dashboard the scheduler answers HTTP: let it take any free port.
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def synthetic_ozone(places):
    """Give a lasting pattern, plus each day's weather, plus a rise towards summer."""
    lasting = xg.simulate(None, places, xg.Matern(50, range=350e3, smoothness=1), seed=1)
    weather = xg.simulate(
        None, places, xg.Exponential(90, range=600e3), realizations=DAYS.size, seed=2
    )
    weather = weather.rename(realization="time").assign_coords(time=DAYS)
    season = 55 - 18 * np.cos(2 * np.pi * weather.time.dt.dayofyear / 365)
    return weather + lasting.squeeze("realization", drop=True) + season


def synthetic_stations():
    """Scatter 120 stations, with an error of 2 µg/m³, and lose one reading in ten."""
    rng = np.random.default_rng(0)
    places = xr.Dataset(
        coords={
            "lon": ("station", rng.uniform(6, 15, 120)),
            "lat": ("station", rng.uniform(47.5, 54, 120)),
        }
    ).geostat.locate(crs="EPSG:4326")
    ozone = synthetic_ozone(places.geostat.to_crs("EPSG:3035"))
    readings = np.where(rng.random(ozone.shape) < 0.1, np.nan, rng.normal(ozone, 2))
    return (
        places.assign(ozone=(("time", "station"), readings, OZONE)).assign_coords(time=DAYS).ozone
    )


def main(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    ozone = synthetic_stations()
    print(f"Synthetic network: {dict(ozone.sizes)}, {ozone.isnull().mean():.0%} missing")

    # Pairs are formed within each day, and summed over all days into one variogram.
    fit = ozone.geostat.variogram(pool="time").geostat.fit()
    check = ozone.geostat.cross_validate(fit).geostat.scores()
    print(f"Pooled model, in metres: {fit.geostat.model}")
    print(f"Leave-one-out: RMSE {check.rmse:.1f} µg/m³, {check.coverage:.0%} within 90 % intervals")

    grid = ozone.geostat.grid(4000, crs="EPSG:3035", within="hull", chunks=96)
    # The variance of a monthly mean is not the mean of the daily variances, so they are left out.
    daily = ozone.geostat.krige(grid, fit, variance=False)
    monthly = daily[["estimate"]].resample(time="MS").mean()
    print(f"Lazy daily cube: {dict(daily.estimate.sizes)}")

    store = folder / "station_network.zarr"
    with LocalCluster(**CLUSTER) as cluster, Client(cluster):
        monthly.assign_attrs(title="Monthly means of synthetic ozone").to_zarr(
            store, mode="w", zarr_format=2
        )

    saved = xr.open_zarr(store).load()
    coarse = saved.estimate[:, ::8, ::8]
    truth = synthetic_ozone(coarse.isel(time=0, drop=True)).resample(time="MS").mean()
    rmse = np.sqrt(((coarse - truth) ** 2).mean()).item()
    print(f"Monthly means against the truth: RMSE {rmse:.1f} µg/m³")

    figure = saved.estimate.geostat.plot.map(samples=ozone.resample(time="MS").mean(), col="time")
    for ax, month in zip(figure.axes, saved.time.dt.strftime("%B").values, strict=False):
        ax.set_title(month, fontsize="medium")
    figure.suptitle("Synthetic ozone: monthly means of the daily maps, with the stations")
    figure.savefig(folder / "station_network.png", dpi=150)
    plt.close(figure)
    print("Wrote", *sorted(folder.glob("station_network.*")), sep="\n  ")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "output")
