"""One run of a small study of every kind, from a copy of the code that the tests may edit."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest
from browser import FAULTS_OF_A_FIGURE, opened
from compliance_checker.runner import CheckSuite, ComplianceChecker
from helpers import ROOT, geokalman
from small_studies import WRITERS, change, small_study

from geokalman.io.sources import sha256_of
from geokalman.study_file import load_study

HOSTILE = "<script>document.title='ran'</script> $(touch ran) `touch ran` {study} $x^$ تهران 北京"


class Run:
    def __init__(self, folder):
        self.code, self.out = folder / "code", folder / "the results"
        self.install()
        self.studies = {
            kind: change(small_study(folder / "my {data} $(touch ran)'s", kind), title=HOSTILE)
            for kind in WRITERS
        }
        pairs = self.studies["forecast"].with_name("pairs.csv")
        table = pd.read_csv(pairs)
        table.replace(
            {
                "station": dict(
                    zip(table["station"].unique(), ["=1+1", HOSTILE, "../up"], strict=False)
                )
            }
        ).to_csv(pairs, index=False)
        self.inputs = {path: sha256_of(path) for path in pairs.parents[1].glob("*/*")}

    def install(self):
        shutil.rmtree(self.code, ignore_errors=True)
        for name in ("src", "scripts", "rules", "config", "resources"):
            shutil.copytree(
                ROOT / name,
                self.code / name,
                copy_function=shutil.copyfile,
                ignore=shutil.ignore_patterns("__pycache__"),
            )
        for name in ("Snakefile", "environment.yml"):
            shutil.copyfile(ROOT / name, self.code / name)
        subprocess.run([sys.executable, "-m", "compileall", "-q", self.code / "src"], check=True)

    def __call__(self, *options, studies=None, out=None):
        done = geokalman(
            "run",
            *(studies or self.studies.values()),
            "--out",
            out or self.out,
            *options,
            cwd=self.out.parent,
            env={"PYTHONPATH": str(self.code / "src")},
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    def planned(self):
        """The jobs that would run, by their logs."""
        return set(re.findall(r"log: (\w+)/logs/(.*)\.log", self("--", "-n")))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("every kind"))
    run()
    return run


@contextmanager
def edited(path, edit):
    before = path.read_text(encoding="utf-8")
    path.write_text(edit(before), encoding="utf-8")
    try:
        yield
    finally:
        path.write_text(before, encoding="utf-8")


def jobs(**by_study):
    return {(study, job) for study, names in by_study.items() for job in names.split()}


def test_a_reinstall_and_comments_rerun_nothing(run):
    run.install()
    with (
        edited(
            run.code / "src/geokalman/filters/kernels/steps.py", lambda text: f"# A remark.\n{text}"
        ),
        edited(run.studies["soil"], lambda text: f"# A remark.\n{text}"),
    ):
        assert "Nothing to be done" in run()


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("gravity/report/figures.py", jobs(gravity="report")),
        ("soil/flow/newton.py", jobs(soil="model estimate_enkf evaluate report")),
        ("forecast/methods/published.py", jobs(forecast="estimate_published evaluate report")),
        ("report/style.py", jobs(**dict.fromkeys(WRITERS, "report"))),
    ],
)
def test_code_reruns_exactly_what_imports_it(run, module, expected):
    with edited(run.code / "src/geokalman" / module, lambda text: f"{text}\nCHANGED = 1\n"):
        assert run.planned() == expected


def test_a_new_method_or_truth_redoes_nothing_before_it(run):
    with (
        edited(
            run.studies["gravity"], lambda text: text.replace("- dynamic", "- dynamic\n- fused_ekf")
        ),
        edited(run.studies["soil"].with_name("simulated_truth.csv"), lambda text: f"{text}\n"),
        edited(run.studies["aquifer"], lambda text: text.replace("folds: 2", "folds: 3")),
    ):
        assert run.planned() == jobs(
            gravity="estimate_fused_ekf evaluate report",
            soil="evaluate report",
            aquifer="hold_out_enkf.0 evaluate report",
        )


def test_every_lasting_file_is_a_target_so_that_none_can_be_lost_unnoticed(run):
    plan = run("--", "-n", "--forceall")
    written = {name for line in re.findall(r"output: (.*)", plan) for name in line.split(", ")}
    targets = set(re.findall(r"rule all:\s+input: (.*)", plan)[0].split(", "))
    # A temporary chunk.
    exempt = r"normals/\w+\.\d+\.nc"
    assert [name for name in written - targets if not re.search(exempt, name)] == []
    assert any("held_out" in name for name in targets)


@pytest.mark.parametrize("lost", [".snakemake", ".snakemake/metadata"])
def test_results_without_their_records_are_not_trusted(run, lost):
    records, aside = run.out / lost, run.out.with_name("aside")
    records.rename(aside)
    with edited(run.studies["soil"], lambda text: f"{text}seed: 5\n"):
        planned = run.planned()
    shutil.rmtree(records, ignore_errors=True)
    aside.rename(records)
    # A study that is known to be unchanged since its last run needs no records.
    doubtful = WRITERS if lost == ".snakemake" else ["soil"]
    assert jobs(**dict.fromkeys(doubtful, "prepare model")) < planned


def test_a_project_that_is_copied_reruns_nothing(run, tmp_path):
    copy = shutil.copytree(run.out.parent, tmp_path / "moved", symlinks=True)
    studies = [copy / path.relative_to(run.out.parent) for path in run.studies.values()]
    said = run(studies=studies, out=copy / run.out.name)
    assert ("Nothing to be done" in said, "Warning" in said) == (True, False), said


def test_the_results_hold_the_study_that_made_them(run):
    for kind, path in run.studies.items():
        saved, given = load_study(run.out / kind / "study_as_run.yaml"), load_study(path)
        assert saved.model_copy(update={"base_folder": None}) == given
        shown = (run.out / kind / "report.html").read_text().partition("Settings</summary>")[2]
        assert [f"{key}:" in shown for key in ("kind", "methods", "seed")] == [True] * 3


def test_inputs_are_untouched_and_text_stays_text(run):
    folder = next(iter(run.inputs)).parents[1]
    assert {path: sha256_of(path) for path in folder.glob("*/*")} == run.inputs
    assert not list(run.out.parent.rglob("ran"))
    assert {"'=1+1", HOSTILE} < set(pd.read_csv(run.out / "forecast/corrected.csv")["station"])


def test_every_netcdf_file_passes_the_cf_check(run, tmp_path):
    CheckSuite.load_all_available_checkers()
    for path in run.out.glob("*/**/*.nc"):
        passed, crashed = ComplianceChecker.run_checker(
            str(path), ["cf:1.11"], 0, "normal", output_filename=str(tmp_path / "verdict")
        )
        assert (passed, crashed) == (True, False), f"{path}\n{(tmp_path / 'verdict').read_text()}"


@pytest.mark.parametrize("width", [1280, 375])
def test_the_pages_fit_a_browser_and_ask_nothing_of_the_network(run, width):
    for page, requests in opened([run.out / "index.html", *run.out.glob("*/report.html")], width):
        assert requests == [page.url]
        assert page.title() != "ran"
        assert HOSTILE in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if page.url.endswith("report.html"):
            assert page.locator("h2").first.inner_text() == "Verdict"
            assert page.evaluate(
                "document.images.length > 1 && [...document.images].every(image => "
                "image.naturalWidth && image.alt)"
            )


def test_no_legend_hides_data_and_no_label_is_cut_off(run):
    figures = sorted(run.out.glob("*/figures/*.svg"))
    assert {path.parts[-3] for path in figures} == set(WRITERS)
    for page, _ in opened(figures, 1280):
        assert page.evaluate(FAULTS_OF_A_FIGURE) == [], page.url


def test_snakemakes_own_report_is_written(run):
    run("--", "--report", run.out.parent / "provenance.html")
    assert "estimate_gravity" in (run.out.parent / "provenance.html").read_text()
