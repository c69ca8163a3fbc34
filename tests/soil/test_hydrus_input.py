"""The versions and relatives of HYDRUS-1D's input files."""

import shutil

import pytest
from numpy.testing import assert_allclose
from soils import cautions_of, daily, described, inputs_of, model_of

from geokalman.errors import InputError

VERSION = "Pcp_File_Version=4\n"
MORE_SWITCHES = "lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig\nf f f f f f f\n"
CYCLES = "DailyVar SinusVar lLay lBCCycles lInterc\nf f f f f\n"
UPTAKE = "Model (0 - Feddes, 1 - S shape) cRootMax OmegaC\n0 1\n"
FILES = {
    "SELECTOR.IN": f"""{VERSION}*** BLOCK A
Heading
A loam that roots dry out
LUnit TUnit MUnit
cm
days
mmol
lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse
t f f t f t f f t t f
{MORE_SWITCHES}NMat NLay CosAlpha
1 1 1
TopInf WLayer KodTop InitCond
t f -1 f
BotInf qGWLF FreeD SeepF KodBot DrainF
f f t f -1 f
Model Hysteresis
0 0
thr ths Alfa n Ks l
0.078 0.43 0.036 1.56 25 0.5
dt dtMin dtMax DMul DMul2 ItMin ItMax MPL
0.01 1e-5 1 1.3 0.7 3 7 1
tInit tMax
0 30
TPrint(1),TPrint(2),...,TPrint(MPL)
30
{UPTAKE}P0 P2H P2L P3 r2H r2L
-10 -200 -800 -8000 0.5 0.1
POptm(1),POptm(2),...,POptm(NMat)
-25
""",
    "PROFILE.DAT": f"{VERSION}0\n11 0 0 1 x h Mat Lay Beta Axz Bxz Dxz\n"
    + "".join(f"{at + 1} {-10 * at} -150 1 1 {max(1 - at / 8, 0)} 1 1 1\n" for at in range(11)),
    "ATMOSPH.IN": f"{VERSION}MaxAL\n1\n{CYCLES}hCritS\n0\n"
    "tAtm Prec rSoil rRoot hCritA rB hB ht\n30 0 0 0.5 100000 0 0 0\nend\n",
}


def project(folder, *changes):
    (place := folder / "project").mkdir(exist_ok=True)
    for name, text in FILES.items():
        for old, new in changes:
            text = text.replace(old, new)
        (place / name).write_text(text)
    return str(place)


def uptake(folder, *changes):
    return float(model_of(folder, hydrus=project(folder, *changes))["root_uptake"][-1])


def test_version_2_has_no_version_line_and_no_omega(tmp_path):
    older = [(VERSION, ""), (MORE_SWITCHES, ""), (CYCLES, ""), ("OmegaC\n0 1", "\n0 0.5")]
    assert uptake(tmp_path, *older) == uptake(tmp_path) == pytest.approx(8.06, abs=0.01)


def test_omega_stands_after_a_value_for_each_solute(tmp_path):
    three = ("OmegaC\n0 1", "OmegaC\n0 1 0.2")
    assert uptake(tmp_path, three) == pytest.approx(8.06, abs=0.01)
    assert "OmegaC is 1" in cautions_of(inputs_of(tmp_path, hydrus="project"))
    assert uptake(tmp_path, three, ("11 0 0", "11 0 1")) == pytest.approx(9.43, abs=0.01)
    assert cautions_of(inputs_of(tmp_path, hydrus="project")) == ""


def test_the_roots_of_phydrus_are_read_and_run(tmp_path):
    assert 9.43 < uptake(tmp_path, (UPTAKE, "iMoSink cRootMax OmegaC\n0 0 0.5\n")) < 15
    assert_allclose(daily(inputs_of(tmp_path, hydrus="project"), "transpiration"), 150)


def test_an_inverse_projects_guesses_are_a_caution(tmp_path):
    inputs = inputs_of(tmp_path, hydrus=project(tmp_path, ("f t t f\n", "f t t t\n")))
    assert "unfitted starting guesses" in cautions_of(inputs)


def test_a_pond_on_a_given_head_drains_away(tmp_path):
    first = ("\n1 0 -150", "\n1 0 5")
    model = model_of(tmp_path, hydrus=project(tmp_path, ("t f -1 f\nBot", "f t 1 f\nBot"), first))
    assert model["infiltration"][-1] == 0
    assert model["head"][-1, 0] < 0


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("lEquil lInverse", "lCO2 lKRed"), "UNSATCHEM"),
        (("mmol\n", "mmol\nKat (0:horizontal plane)\n2\n"), "HYDRUS 2D/3D"),
        (("\ncm\n", "\nkg\n"), "'kg' is no unit"),
    ],
)
def test_relatives_are_refused_by_name(tmp_path, change, expected):
    with pytest.raises(InputError, match=expected):
        inputs_of(tmp_path, hydrus=project(tmp_path, change))


def test_a_zipped_projects_options_are_accounted_for(tmp_path):
    place = project(tmp_path, ("\ncm\n", "\nmm\n"), ("t f f t f", "t f t t f"))
    text = described(tmp_path, hydrus=shutil.make_archive(place, "zip", place))
    assert "Ks -> saturated conductivity, in mm/d (from LUnit and TUnit)" in text
    assert "lTemp = t (heat transport)" in text
    assert "transpiration 15" in text
