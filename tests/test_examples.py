"""Run each example, and check what it writes against the data or the known truth."""

import importlib.util
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xgeostat as xg

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name):
    spec = importlib.util.spec_from_file_location(name, EXAMPLES / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def rms(values):
    return float(np.sqrt((values**2).mean()))


def assert_reported(folder, printed, pictures):
    """Every output is named in the printed text, and every picture has colour in it."""
    for path in folder.iterdir():
        assert str(path) in printed
    assert {path.stem for path in folder.glob("*.png")} == set(pictures)
    for name in pictures:
        colourful = np.ptp(plt.imread(folder / f"{name}.png")[..., :3], axis=-1) > 0.1
        assert colourful.mean() > 0.02


def test_canchim_clay(tmp_path, capsys):
    ranking = example("canchim_clay").main(tmp_path)
    printed = capsys.readouterr().out
    figures = ["exploration", "variograms", "validation", "clay", "classes"]
    assert_reported(tmp_path, printed, [f"canchim_{name}" for name in figures])

    kriging = ranking.sel(setup="anisotropic kriging")
    # The published model leaves an error variance of 130.4 on these 78 sites.
    assert kriging.error_variance < 1.05 * 130.4
    assert kriging.mean_squared_z_score.item() == pytest.approx(1, abs=0.2)
    assert (kriging.rmse < ranking.rmse.sel(setup=["inverse distance", "nearest neighbour"])).all()

    clay = xg.datasets.canchim().clay
    saved = xr.load_dataset(tmp_path / "canchim_clay.nc")
    assert saved.geostat.crs == clay.geostat.crs
    assert (saved.estimate.notnull() == (saved.status == 0)).all()
    assert clay.min() < saved.estimate.min() < saved.estimate.max() < clay.max()
    assert xr.corr(saved.estimate.sel(x=clay.x, y=clay.y, method="nearest"), clay) > 0.8
    for text in (printed, str(saved.attrs)):
        assert "Embrapa" in text
        assert "not for research" in text


def test_boreholes(tmp_path, capsys):
    example("boreholes").main(tmp_path)
    printed = capsys.readouterr().out
    assert "Synthetic" in printed
    assert_reported(tmp_path, printed, ["boreholes_sections", "boreholes_levels"])

    saved = xr.load_dataset(tmp_path / "boreholes.nc")
    error = saved.estimate - saved.truth
    assert error.dims == ("z", "y", "x")
    assert (saved.status == 0).all()
    assert abs(error.mean()) < 0.03 * saved.truth.mean()
    assert rms(error) < 0.7 * saved.truth.std()
    assert rms(error / np.sqrt(saved.variance)) == pytest.approx(1, abs=0.15)


def test_yield_map(tmp_path, capsys):
    example("yield_map").main(tmp_path)
    printed = capsys.readouterr().out
    assert "Synthetic" in printed
    assert_reported(tmp_path, printed, ["yield_map"])

    saved = xr.load_dataset(tmp_path / "yield_map.nc")
    assert rms(saved.estimate - saved.truth) < 0.25 * saved.truth.std()
    for third in (saved.isel(x=slice(20)), saved.isel(x=slice(-20, None))):
        local = rms((third.estimate - third.truth) / np.sqrt(third.variance))
        single = rms((third.global_estimate - third.truth) / np.sqrt(third.global_variance))
        assert local == pytest.approx(1, abs=0.2)
        assert abs(single - 1) > 0.3


def test_water_table(tmp_path, capsys):
    water_table, scores = example("water_table").main(tmp_path)
    printed = capsys.readouterr().out
    assert "Synthetic" in printed
    assert_reported(tmp_path, printed, ["water_table"])
    assert water_table.estimate.dims == ("time", "y", "x")
    assert water_table.estimate.chunksizes["time"] == (1,) * 12

    saved = xr.load_dataset(tmp_path / "water_table.nc")
    assert saved.geostat.crs.to_epsg() == 31983
    assert len(scores) == 8
    assert (scores.rmse < 0.3 * saved.level.std().item()).all()
    assert (scores.coverage > 0.7).all()
    assert rms(saved.depth - saved.true_depth) < 0.5 * saved.true_depth.std()

    shallow = saved.true_depth < 2
    assert rms(saved.probability - shallow) ** 2 < 0.5 * shallow.var()
    assert shallow.where(saved.probability > 0.9).mean() > 0.9
    assert shallow.where(saved.probability < 0.1).mean() < 0.1


def test_station_network(tmp_path, capsys):
    network = example("station_network")
    network.main(tmp_path)
    printed = capsys.readouterr().out
    assert "Synthetic" in printed
    assert_reported(tmp_path, printed, ["station_network"])

    saved = xr.open_zarr(tmp_path / "station_network.zarr").load()
    assert saved.geostat.crs.to_epsg() == 3035
    assert saved.estimate.dims == ("time", "y", "x")
    assert saved.time.dt.month.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert saved.estimate.attrs["units"] == "µg/m³"
    assert saved.estimate.notnull().mean() > 0.8

    estimate = saved.estimate[:, 3::12, 3::12]
    truth = network.synthetic_ozone(estimate.isel(time=0, drop=True)).resample(time="MS").mean()
    assert rms(estimate - truth) < 0.5 * truth.std(["y", "x"]).mean()
