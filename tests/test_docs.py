"""The manual's code, commands and study files run, and its generated page is current."""

import re
import shlex
import subprocess

import pytest
import yaml
from helpers import ROOT, geokalman

from geokalman import __version__
from geokalman.kinds import kind_module
from tools import settings_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_the_code_of_a_page_runs(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("".join(blocks(page, "python")), page, "exec"), {})
    assert capsys.readouterr().out


@pages_with("sh")
def test_the_commands_of_a_page_run(page, tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "source":
            continue
        if program == "make":  # `make test` would call itself
            done = subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, capture_output=True)
        else:
            assert program == "geokalman"
            # These need downloads; the tests on real data score them.
            is_real = any(argument.startswith("config/") for argument in arguments)
            done = geokalman(*arguments, *["--", "-n"] * is_real, cwd=tmp_path)
        assert done.returncode == 0, (line, done.stderr)


@pages_with("yaml")
def test_the_study_files_of_a_page_are_valid(page, tmp_path):
    keys = {}
    for block in map(yaml.safe_load, blocks(page, "yaml")):
        keys = block if "kind" in block else keys | block  # one without a kind adds to the last
        model = kind_module(keys["kind"], "settings").STUDY
        study = model.model_validate({"name": "page"} | keys, context={"folder": tmp_path})
        assert study.model_fields_set >= set(block)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)", page.read_text(encoding="utf-8"))
    for target, anchor in links:
        text = (page.parent / target).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.*)", text, re.M)
        assert anchor in [
            "",
            *(re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings),
        ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == settings_page.page(), (
        "Run `python -m tools.settings_page`."
    )


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
