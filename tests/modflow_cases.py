"""Small models that use what the shared references do not, written through flopy.

Their heads in aquifer/modflow_heads.csv are MODFLOW's. To compute them again:

    python tests/modflow_cases.py PATH/TO/mf6 PATH/TO/mfnwt
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import flopy
import numpy as np
import pandas as pd

HEADS = Path(__file__).parent / "aquifer" / "modflow_heads.csv"
SHAPE = 5, 7
_GRID = {
    "nrow": 5,
    "ncol": 7,
    "delr": [80, 100, 120, 100, 90, 110, 100],
    "delc": [100, 60, 90, 120, 100],
}
_K = 4 + np.arange(35.0).reshape(SHAPE) % 6
_BOTTOM = np.tile([0.0, 1, 2, 3, 9, 4, 2], (5, 1))
_LENGTHS, _STEPS, _GROWTH = [1.0, 60.0, 90.0, 200.0], [1, 3, 4, 2], [1.0, 1.3, 1.0, 1.0]


def modflow6(
    folder,
    newton=False,
    unconfined=True,
    layers=1,
    rewet=False,
    arrays=True,
    units=("days", "meters"),
    more=None,
    **place,
):
    simulation = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    flopy.mf6.ModflowTdis(
        simulation,
        time_units=units[0],
        nper=4,
        perioddata=list(zip(_LENGTHS, _STEPS, _GROWTH, strict=True)),
    )
    flopy.mf6.ModflowIms(
        simulation,
        outer_dvclose=1e-8,
        inner_dvclose=1e-9,
        outer_maximum=500,
        linear_acceleration="bicgstab",
    )
    model = flopy.mf6.ModflowGwf(simulation, "m", newtonoptions="NEWTON" if newton else None)
    bottom = [_BOTTOM - 10 * layer for layer in range(layers)]
    flopy.mf6.ModflowGwfdis(
        model, length_units=units[1], nlay=layers, top=13.0, botm=bottom, **_GRID, **place
    )
    flopy.mf6.ModflowGwfic(model, strt=12.0)
    wetting = (
        {"rewet_record": [("WETFCT", 1.0, "IWETIT", 1, "IHDWET", 0)], "wetdry": 1.0}
        if rewet
        else {}
    )
    flopy.mf6.ModflowGwfnpf(
        model, icelltype=int(unconfined), k=[_K] * layers, k22=[0.5 * _K] * layers, **wetting
    )
    flopy.mf6.ModflowGwfsto(
        model,
        iconvert=int(unconfined),
        ss=1e-4,
        sy=0.05,
        steady_state={0: True},
        transient={1: True},
    )
    low = 7.0 if rewet else 11.0
    sides = [(row, column) for row in range(5) for column in ((0, 6) if rewet else (0,))]
    flopy.mf6.ModflowGwfchd(
        model,
        stress_period_data={
            p: [((0, *cell), head) for cell in sides]
            for p, head in ((0, 12.0), (1, low), (3, 12.0))
        },
    )
    flopy.mf6.ModflowGwfwel(
        model,
        stress_period_data={
            0: [((0, 2, 2), -20.0)],
            1: [((0, 2, 2), -90.0), ((0, 2, 2), -10.0)],
            3: [],
        },
    )
    if arrays:
        flopy.mf6.ModflowGwfrcha(model, recharge={0: 4e-4, 2: 1e-4 * _K / 6})
        flopy.mf6.ModflowGwfevta(model, surface=13.0, rate={0: 3e-4, 1: 8e-4}, depth=1.5)
    else:
        flopy.mf6.ModflowGwfrch(model, stress_period_data={0: [((0, 1, 5), 3e-3)], 2: []})
        flopy.mf6.ModflowGwfevt(model, stress_period_data={1: [((0, 3, 3), 13.0, 4e-3, 3.0)]})
    flopy.mf6.ModflowGwfoc(model, head_filerecord="m.hds", saverecord=[("HEAD", "LAST")])
    if more:
        more(model)
    simulation.write_simulation(silent=True)
    return folder / "mfsim.nam"


def modflow2005(folder, flow="lpf", fading=None, **place):
    model = flopy.modflow.Modflow("m", version="mfnwt", exe_name=None, model_ws=folder, **place)
    timing = {
        "nper": 4,
        "perlen": _LENGTHS,
        "nstp": _STEPS,
        "tsmult": _GROWTH,
        "steady": [True, False, False, False],
    }
    flopy.modflow.ModflowDis(model, 1, top=13.0, botm=_BOTTOM, **_GRID, **timing)
    flopy.modflow.ModflowBas(model, np.where(np.arange(7) == 0, -1, np.ones(SHAPE, int)), 12.0)
    if flow == "upw":
        flopy.modflow.ModflowUpw(model, 1, hk=_K, chani=0.5, ss=1e-4, sy=0.05)
        flopy.modflow.ModflowNwt(
            model, headtol=1e-7, fluxtol=1e-4, maxiterout=500, options="complex"
        )
    else:
        if flow == "bcf":
            flopy.modflow.ModflowBcf(model, laycon=1, hy=_K, trpy=0.5, sf1=0.05)
        else:
            flopy.modflow.ModflowLpf(model, 1, hk=_K, chani=0.5, ss=1e-4, sy=0.05)
        flopy.modflow.ModflowPcg(model, mxiter=500, hclose=1e-7, rclose=1e-5)
    overdrawn = [[0, 3, 4, -400.0]] * (flow == "upw")
    flopy.modflow.ModflowWel(
        model, stress_period_data={0: [[0, 2, 2, -20.0]], 1: [[0, 2, 2, -90.0], *overdrawn], 3: 0}
    )
    flopy.modflow.ModflowChd(
        model, stress_period_data={0: [[0, 0, 6, 12.5, 12.5]], 2: [[0, 0, 6, 12.5, 11.0]]}
    )
    flopy.modflow.ModflowRch(model, rech={0: 4e-4, 2: 1e-4 * _K / 6})
    flopy.modflow.ModflowEvt(model, surf=13.0, evtr={0: 3e-4, 1: 8e-4}, exdp=1.5)
    flopy.modflow.ModflowDrn(model, stress_period_data={0: [[0, 4, 3, 11.8, 50.0]]})
    flopy.modflow.ModflowGhb(model, stress_period_data={1: [[0, 4, 6, 12.4, 20.0]]})
    flopy.modflow.ModflowRiv(model, stress_period_data={0: [[0, 0, 3, 12.6, 30.0, 11.9]]})
    flopy.modflow.ModflowOc(
        model, stress_period_data={(p, n - 1): ["save head"] for p, n in enumerate(_STEPS)}
    )
    model.write_input()
    if fading:
        comment, counts, *rest = (folder / "m.wel").read_text().splitlines(keepends=True)
        (folder / "m.wel").write_text("".join([comment, counts, f"SPECIFY {fading} 0\n", *rest]))
    return folder / "m.nam"


CASES = {
    "mf6 standard": modflow6,
    "mf6 newton": partial(modflow6, newton=True),
    "mf6 confined": partial(modflow6, unconfined=False),
    "mf6 lists": partial(modflow6, arrays=False),
    "mf6 rewetting": partial(modflow6, rewet=True, arrays=False),
    "2005 lpf": modflow2005,
    "2005 bcf": partial(modflow2005, flow="bcf"),
    "nwt specify": partial(modflow2005, flow="upw", fading=0.3),
    "nwt upw": partial(modflow2005, flow="upw"),
}

if __name__ == "__main__":
    columns = {}
    for case, write in CASES.items():
        with tempfile.TemporaryDirectory() as name:
            name_file = write(Path(name))
            subprocess.run(
                [sys.argv[1]] if "mf6" in case else [sys.argv[2], name_file.name],
                cwd=name,
                check=True,
                capture_output=True,
            )
            heads = flopy.utils.HeadFile(Path(name, "m.hds")).get_alldata().ravel()
            columns[case] = np.where(np.abs(heads) < 1e20, heads, np.nan)
    pd.DataFrame(columns).to_csv(HEADS, index=False, float_format="%.5f")
