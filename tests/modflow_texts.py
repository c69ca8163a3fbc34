"""A model of 3 x 5 cells as text, in each version, for tests to rewrite a file of."""

from aquifers import model_of

from geokalman.io.netcdf import json_attribute


def blocks(**bodies):
    """period_2="..." is the block PERIOD 2."""
    named = {name.replace("_", " ").upper(): body for name, body in bodies.items()}
    return "".join(f"BEGIN {name}\n{body}\nEND {name}\n" for name, body in named.items())


def wel6(lines):
    return blocks(dimensions="MAXBOUND 2", period_2=lines)


def npf6(k):
    return blocks(griddata=f"ICELLTYPE\nCONSTANT 1\nK\n{k}")


def dis6(top=30, bottom="CONSTANT 0", options="LENGTH_UNITS meters"):
    return blocks(
        options=options,
        dimensions="NLAY 1\nNROW 3\nNCOL 5",
        griddata=f"DELR\nCONSTANT 100\nDELC\nCONSTANT 100\nTOP\nCONSTANT {top}\nBOTM\n{bottom}",
    )


def tdis6(unit="days", length=30):
    return blocks(
        options=f"TIME_UNITS {unit}\nSTART_DATE_TIME 2020-01-01",
        dimensions="NPER 4",
        perioddata="\n".join([f"{length} 1 1", *[f"{length} 3 1"] * 3]),
    )


def lpf(k):
    return f"0 -888 0\n1\n0\n1.0\n0\n0\n{k}\nCONSTANT 10\nCONSTANT 1e-5\nCONSTANT 0.1\n"


PACKAGES = "\n".join(
    f"{name.upper()}6 m.{name}" for name in ["dis", "ic", "npf", "sto", "chd", "rch"]
)
MODFLOW6 = {
    "mfsim.nam": blocks(timing="TDIS6 m.tdis", models="GWF6 m.nam m", exchanges="")
    + blocks(solutiongroup_1="IMS6 m.ims m"),
    "m.nam": blocks(packages=f"{PACKAGES}\nWEL6 m.wel"),
    "m.ims": blocks(options="COMPLEXITY simple"),
    "m.tdis": tdis6(),
    "m.dis": dis6(),
    "m.ic": blocks(griddata="STRT\nCONSTANT 20"),
    "m.npf": npf6("CONSTANT 10"),
    "m.sto": blocks(
        griddata="ICONVERT\nCONSTANT 1\nSS\nCONSTANT 1e-5\nSY\nCONSTANT 0.1",
        period_1="STEADY-STATE",
        period_2="TRANSIENT",
    ),
    "m.chd": blocks(dimensions="MAXBOUND 3", period_1="1 1 1 20\n1 2 1 20\n1 3 1 20"),
    "m.rch": blocks(options="READASARRAYS", period_1="RECHARGE\nCONSTANT 0.002"),
    "m.wel": wel6("1 2 4 -300"),
}
IBOUND = "-1 1 1 1 1\n" * 3
MODFLOW2005 = {
    "m.nam": "LIST 2 m.lst\nDIS 11 m.dis\nBAS6 13 m.bas\nLPF 15 m.lpf\nPCG 16 m.pcg\n"
    "WEL 20 m.wel\nRCH 19 m.rch\n",
    "m.dis": "1 3 5 4 4 2\n0\nCONSTANT 100\nCONSTANT 100\nCONSTANT 30\nCONSTANT 0\n30 1 1 SS\n"
    + "30 3 1 TR\n" * 3,
    "m.bas": f"FREE\nINTERNAL 1 (FREE) 0\n{IBOUND}-999\nCONSTANT 20\n",
    "m.lpf": lpf("CONSTANT 10"),
    "m.pcg": "100 100 1\n1e-6 1e-4 1 2 0 1 1\n",
    "m.wel": "1 0\n0 0\n1 0\n1 2 4 -300\n-1 0\n-1 0\n",
    "m.rch": "3 0\n1 0\nCONSTANT 0.002\n-1 0\n-1 0\n-1 0\n",
}


def small_study(folder, files, **keys):
    """Write the files, and return the study's keys."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {"modflow": "mfsim.nam" if "mfsim.nam" in files else "m.nam", **keys}


def small_model(folder, files, **keys):
    return model_of(folder, **small_study(folder, files, **keys))


def cautions_of(model):
    return " ".join(json_attribute(model, "cautions"))
