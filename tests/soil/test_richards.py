import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from soils import DAYS, balance_share, model_of

from geokalman.errors import InputError, SettingError
from geokalman.soil.flow import hydraulics
from geokalman.soil.flow.column import Column
from geokalman.soil.flow.ensemble import MEMBER_TOLERANCE, Ensemble
from geokalman.soil.inputs.soils import TEXTURES

CASES = [
    "a_celia",
    "b_nanpi_21",
    "b_nanpi_fine",
    "c_year_loam",
    "c_year_loam_401",
    "d_storm_clay_air_entry",
    "d_storm_loam",
]


def year(shared):
    return pd.read_csv(shared / "soil/hydrus_cases/c_year_loam/forcing.csv")


@pytest.mark.parametrize("case", CASES)
def test_theta_and_fluxes_match_hydrus_on_its_nodes(shared, tmp_path, case):
    folder = shared / "soil/hydrus_cases" / case
    model = model_of(tmp_path, hydrus=str(folder))
    theta, fluxes = pd.read_csv(folder / "theta.csv"), pd.read_csv(folder / "fluxes.csv")
    found = model["theta"].sel(
        time=theta["time_d"].to_xarray(), depth=theta["depth_cm"].to_xarray(), method="nearest"
    )
    assert np.sqrt(np.mean((found.values - theta["theta"]) ** 2)) < 3e-4
    at = model.sel(time=fluxes["time_d"].to_numpy(), method="nearest")
    pairs = {
        "top_flux": at["evaporation"] - at["infiltration"],
        "root_uptake": at["root_uptake"],
        "bottom_flux": -at["drainage"],
        "runoff": at["runoff"],
    }
    for name, own in pairs.items():
        assert_allclose(own, fluxes[f"cum_{name}_cm"], rtol=0.003, atol=0.03, err_msg=name)


@pytest.mark.parametrize("texture", TEXTURES)
def test_every_texture_finishes_a_real_year_in_balance(shared, tmp_path, texture):
    model = model_of(
        tmp_path, weather=year(shared), layers=[{"bottom_cm": 200, "texture": texture}]
    )
    assert balance_share(model) < 1e-6
    assert float(model["infiltration"][-1] + model["runoff"][-1]) == pytest.approx(98.7)


@pytest.mark.parametrize(
    "project",
    ["hydrus_cases/d_storm_clay", "hydrus_gui/gsa", "hydrus_gui/kwb", "hydrus_gui/openre"],
)
def test_the_storm_on_clay_and_the_windows_projects_finish(shared, tmp_path, project):
    model = model_of(tmp_path, hydrus=str(shared / "soil" / project))
    assert balance_share(model) < 1e-6
    assert ("solute transport" in model.attrs["notes"]) == ("kwb" in project)
    if "openre" in project:  # its Balance.out, which used coarse tables and steps of a day
        assert_allclose(model["storage"][[0, -1]], [41.042, 41.383], rtol=0.005)
    if "kwb" in project:  # HYDRUS 4.08 with its tables off and steps of 0.01 days
        assert_allclose([model["drainage"][-1], model["storage"][-1]], [123.21, 15.884], rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "growth", "compensation", "uptake"),
    [
        ("21", "2\niRFak\n0 3 20 50 5 60 150 365", 0.6, 13.266),
        ("fine", "1\nnGrowth\n2\nTime\n0 10\n58 90", 1, 11.759),
    ],
)
def test_growing_roots_take_what_they_take_in_hydrus(
    shared, tmp_path, case, growth, compensation, uptake
):
    path = (
        shutil.copytree(
            shared / f"soil/hydrus_cases/b_nanpi_{case}",
            tmp_path / "project",
            copy_function=shutil.copyfile,
        )
        / "SELECTOR.IN"
    )
    text = (
        path.read_text()
        .replace("t     f     t      f", "t t t f", 1)
        .replace("0" + " " * 35 + "1", f"0 {compensation}")
    )
    path.write_text(
        text.replace(
            "*** BLOCK G", f"*** BLOCK D: ROOT GROWTH\niRootDepthEntry\n{growth}\n*** BLOCK G"
        )
    )
    assert float(model_of(tmp_path, hydrus="project")["root_uptake"][-1]) == pytest.approx(
        uptake, rel=0.003
    )


def test_random_layered_soils_finish_under_storms(shared, tmp_path):
    weather = year(shared)[90:210].assign(precip_mm=lambda rows: 3 * rows["precip_mm"])
    column, generator = (
        Column.from_dataset(model_of(tmp_path, weather=weather)),
        np.random.default_rng(0),
    )
    textures = np.array([[*values, 0.5, 0] for values in TEXTURES.values()])
    soils = textures[generator.integers(12, size=(40, 4))][
        :, np.searchsorted([15, 50, 120], column.depths)
    ].swapaxes(1, 2)
    for bottom in ("free_drainage", "seepage", "flux"):
        run = Ensemble(
            replace(column, options=replace(column.options, bottom=bottom)),
            len(soils),
            MEMBER_TOLERANCE,
        )
        run.set_soil(soils)
        before = run.storage
        assert not len(run.advance(120.0)), bottom
        assert_allclose(run.storage - before, run.members.totals @ [1, -1, -1, 0, -1], atol=5e-3)


def test_the_curves_equal_the_textbooks_and_their_slopes():
    soil = hydraulics.completed(np.array([[*values, 0.5, 0] for values in TEXTURES.values()]).T)
    residual, saturated, alpha, n, ks = soil[:5]
    heads = -np.geomspace(0.01, 1e3, 30)[:, None] * np.ones(12)
    share = (1 + (alpha * -heads) ** n) ** (1 / n - 1)
    found, ahead, behind = (
        hydraulics.properties(np.ascontiguousarray(soil[None]), heads * factor)
        for factor in (1, 1 - 1e-3, 1 + 1e-3)
    )
    assert_allclose(found[0], residual + (saturated - residual) * share, rtol=1e-9)
    assert_allclose(
        found[2],
        ks * share**0.5 * (1 - (1 - share ** (n / (n - 1))) ** (1 - 1 / n)) ** 2,
        rtol=1e-5,
    )
    assert_allclose(found[[1, 3]], (ahead - behind)[[0, 2]] / (-2e-3 * heads), rtol=1e-3, atol=1e-9)
    assert_allclose(hydraulics.head_at(soil, found[0])[10:], heads[10:], rtol=1e-5)


def test_steady_states_are_exact(tmp_path):
    loam = [{"bottom_cm": 100, "texture": "loam"}]
    drained = model_of(tmp_path, layers=loam, top_flux_cm_per_day=0.5, days=300)
    assert_allclose(drained["conductivity"][-1], 0.5, rtol=1e-4)
    at_rest = model_of(
        tmp_path,
        layers=loam,
        top_flux_cm_per_day=0,
        bottom="head",
        bottom_head_cm=30,
        initial_head_cm=-20,
        days=900,
    )
    assert_allclose(at_rest["head"][-1], at_rest["depth"] - 70, atol=0.01)
    seeping = model_of(tmp_path, layers=loam, top_head_cm=10, bottom="seepage", days=10)
    assert float(seeping["drainage"][-1] - seeping["drainage"][-2]) == pytest.approx(24.96 * 1.1)


def test_the_default_grid_is_near_a_fine_one_where_25_cm_is_not(shared, tmp_path):
    coarse, usual, fine = (
        float(model_of(tmp_path, weather=year(shared)[120:180], **keys)["evaporation"][-1])
        for keys in ({"node_spacing_cm": 25}, {}, {"node_spacing_cm": 0.1})
    )
    assert usual == pytest.approx(fine, rel=0.02)
    assert coarse > 1.1 * fine


def test_a_flux_that_no_soil_can_give_is_reported_with_its_place(tmp_path):
    with pytest.raises(SettingError, match=r"does not converge on day .*, at a depth of"):
        model_of(tmp_path, top_flux_cm_per_day=-50, days=10)


def test_a_pond_holds_water_back_from_the_runoff(tmp_path):
    storm, clay = DAYS.assign(rain=5 * DAYS["rain"]), [{"bottom_cm": 100, "texture": "silty_clay"}]
    bare, ponded = (
        model_of(tmp_path, weather=storm, layers=clay, pond_cm=depth) for depth in (0, 2)
    )
    assert float(bare["runoff"][-1] - ponded["runoff"][-1]) > 2
    assert balance_share(ponded) < 1e-5


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("SELECTOR.IN", "13.26", "13,26", "decimal comma"),
        (
            "SELECTOR.IN",
            "      0          0\n",
            "      0          1\n",
            "line 25: hysteresis would change",
        ),
        ("SELECTOR.IN", "      0          0\n", "      2          0\n", "Brooks-Corey"),
        ("SELECTOR.IN", " f       f       f       f ", " f       f       t       f ", "METEO.IN"),
        ("SELECTOR.IN", "1.6177", "0.9", "line 27: n is 0.9"),
        ("SELECTOR.IN", "  0  58", "  0  70", "records end before tMax"),
        ("ATMOSPH.IN", "       f       f", "       t       f", "daily cycle"),
        ("PROFILE.DAT", "1.0  1.0  1.0", "1.0  2.0  1.0", "scaling factor"),
    ],
)
def test_what_would_change_the_flow_is_refused_by_name(shared, tmp_path, file, old, new, expected):
    path = (
        shutil.copytree(
            shared / "soil/hydrus_cases/b_nanpi_21",
            tmp_path / "project",
            copy_function=shutil.copyfile,
        )
        / file
    )
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, hydrus="project")
