import pytest

from geokalman.errors import InputError
from geokalman.study_file import load_study

STUDY = """\
kind: forecast
table: pairs.csv
variables:
  tmax: {forecast: model, observed: seen}
"""


def load(tmp_path, text, name="dam site.yaml"):
    (tmp_path / "pairs.csv").touch()
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_study(tmp_path / name)


def test_only_the_inputs_are_needed(tmp_path):
    study = load(tmp_path, STUDY)
    assert (study.name, study.table.path) == ("dam site", tmp_path / "pairs.csv")
    assert (study.issued_method, study.delay_days) == ("adaptive", 1)


def test_names_stay_text(tmp_path):
    study = load(tmp_path, STUDY + "name: 007\nstation: NO\ntime: 1e3\n")
    assert (study.name, study.station, study.time) == ("007", "NO", "1e3")


def test_a_study_saved_by_notepad(tmp_path):
    assert load(tmp_path, STUDY.replace("\n", "\r\n").encode("utf-16")) == load(tmp_path, STUDY)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "this is not a study file"),
        ("kind: [a\nb: 1", "line 2: this is not valid YAML"),
        (STUDY.replace("kind: forecast", "kind: forcast"), "line 1, key 'kind'.*mean 'forecast'"),
        (
            STUDY + "delay_day: 2",
            "line 5, key 'delay_day': there is no such key.*mean 'delay_days'",
        ),
        (STUDY.replace("observed", "observd"), "line 4, key 'variables.tmax.observd'.*'observed'"),
        (STUDY.replace("table: pairs.csv\n", ""), "key 'table': it is missing"),
        (STUDY.replace("pairs.csv", "other.csv"), "line 2, key 'table': there is no file .*other"),
        (STUDY.replace("pairs.csv", "https://example.org/a.csv"), "needs its checksum"),
        (STUDY + "delay_days: 0", "line 5, key 'delay_days'.*greater than 0"),
        (STUDY + "methods: [published, kalman]", "line 5, key 'methods': 'kalman'.*'regression'"),
        (STUDY + "methods: [published]\nissue: network", "not run. Add it to `methods`"),
        (STUDY + "train_until: 31/12/2014", "line 5.*Write it as 2014-12-31"),
        (STUDY + "table: pairs.csv", "line 5, key 'table': it is also set on line 2"),
        (STUDY + "name: ../elsewhere", "line 5, key 'name'.*cannot name a folder"),
        (STUDY + "encoding: klingon", "line 5, key 'encoding'"),
        (STUDY.replace("seen}", "seen, predictors: [seen]}"), "observed only after the forecast"),
    ],
)
def test_a_bad_study_names_its_line_key_and_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(tmp_path, text)
    assert "dam site.yaml" in str(caught.value)
