"""Correct distances for the air that they were measured in, once and only once."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.deformation.inputs.epochs import row_times
from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import column_named, read_dated_table
from geokalman.deformation.network.layout import HORIZONTAL, SLOPE
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.account import Caution, note
from geokalman.io.columns import measured
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table

# Of a reading: the correction that its file states, that of its file's weather, whether its format
# has the first in the distance, and when it was taken.
COLUMNS = ("stated_ppm", "air_ppm", "is_corrected", "measured_at")

_STANDARD_AIR = {"temperature": 12.0, "pressure": 1013.25, "humidity": 60.0}
_OLDEST, _EARLIEST = pd.Timedelta(hours=3), pd.Timedelta(hours=1)  # a record, from its distance
_TELLING_PPM, _TELLING_METRES = 3.0, 0.002
_FEWEST_WITNESSES, _MOST_WITNESSES = 3, 15


def air_ppm(celsius: Floats, hectopascals: Floats, percent: Floats) -> Floats:
    """Leica's form of the IAG's 1999 formula, for 658 nm. It is 0 in the standard air."""
    vapour = 10 ** (7.5 * celsius / (237.3 + celsius) + 0.7857)
    refractivity = (0.29535 * hectopascals - 4.126e-4 * percent * vapour) / (1 + celsius / 273.15)
    return np.asarray(286.338 - refractivity)


def weather_of(table: Table, settings: InputSettings) -> dict[str, Floats]:
    """stated_ppm and air_ppm of each row, with NaN for none."""
    found = {}
    for name in ("ppm", *_STANDARD_AIR):
        column = column_named(table, settings.columns.get(name), HEADINGS[name])
        found[name] = measured(table, column or "", QUANTITIES[name])
    stated = found.pop("ppm")
    given = [name for name in ("temperature", "pressure") if np.isfinite(found[name]).any()]
    if len(given) == 1:
        other = "pressure" if given == ["temperature"] else "temperature"
        note(table.notes, table.path, f"it has no {other}, so that of the standard air is taken")
    air = [
        own if name in given else np.nan_to_num(own, nan=_STANDARD_AIR[name])
        for name, own in found.items()
    ]
    return {"stated_ppm": stated, "air_ppm": air_ppm(*air) if given else stated * np.nan}


def with_corrected_distances(
    rows: pd.DataFrame,
    dates: pd.Series,
    settings: InputSettings,
    files: list[Path],
    notes: list[str],
) -> pd.DataFrame:
    """``rows`` has numbered epochs. The files that are read are added to ``files``."""
    is_distance = rows["kind"].isin([SLOPE, HORIZONTAL])
    own = rows[is_distance].reindex(columns=list(dict.fromkeys([*rows, *COLUMNS])))
    rows = rows.drop(columns=list(COLUMNS), errors="ignore")
    if settings.meteo and own.empty:
        raise SettingError("meteo", "there are no distances to correct", "Leave it out.")
    if not settings.meteo and own[["stated_ppm", "air_ppm"]].isna().all(axis=None):
        return rows
    times = pd.to_datetime(own["measured_at"]).fillna(own["time"])
    own["time"] = times.fillna(pd.Series(dates.to_numpy()[own["epoch"]], own.index))
    own = own.sort_values(["epoch", "time"], kind="stable")
    # A book may note the weather once for each set-up.
    both = ["stated_ppm", "air_ppm"]
    own[both] = own.groupby(["epoch", "file", "station"])[both].ffill().astype(float)
    if settings.meteo:
        own["air_ppm"] = _from_meteo(own["time"], settings, files, notes)
    is_corrected = own["is_corrected"].isin([True])
    if settings.meteo or _is_a_setting(own):
        # The weather's correction replaces the one that the instrument made.
        is_included = is_corrected | (settings.distances != "raw")
        ppm = own["air_ppm"] - own["stated_ppm"].fillna(0.0) * is_included
    else:
        ppm = own["stated_ppm"].fillna(own["air_ppm"]).mask(is_corrected, 0.0)
    if _needs_correcting(own, ppm, settings, notes):
        _tell(own, ppm, notes)
        rows.loc[own.index, "value"] = own["value"] * (1 + 1e-6 * ppm.fillna(0.0))
    return rows


def _is_a_setting(rows: pd.DataFrame) -> bool:
    """A ppm that stays as it is, whatever the weather, is what the instrument was set to."""
    departure = (rows["air_ppm"] - rows["stated_ppm"]).abs().max()
    return bool(rows["stated_ppm"].nunique() == 1 and departure > _TELLING_PPM)


def _needs_correcting(
    rows: pd.DataFrame, ppm: pd.Series, settings: InputSettings, notes: list[str]
) -> bool:
    if not (ppm.abs() > 0.05).any() and not settings.meteo:
        return False
    share = _share_in_distances(rows, ppm)
    if settings.distances == "corrected":
        if share > 0.6:
            notes.append(Caution("The distances follow the weather, despite `distances`."))
        notes.append("The weather is not applied, since the distances are said to be corrected.")
        return False
    if share < 0.25 and settings.distances is None:
        notes.append(
            "The weather is not applied: the distances stay put when it changes, so the "
            "instrument has corrected them. `distances: raw` would apply it."
        )
        return False
    if share < 0.25:
        notes.append(Caution("The distances seem to be corrected already, despite `distances`."))
    elif np.isnan(share) and settings.distances is None and ppm.abs().max() > _TELLING_PPM:
        notes.append(
            Caution(
                "The distances are corrected for the weather, and nothing shows whether the "
                "instrument has done that already; say `distances: raw` or `distances: corrected`."
            )
        )
    return True


def _share_in_distances(rows: pd.DataFrame, ppm: pd.Series) -> float:
    """How much of the first clear changes of weather shows: 1 in raw distances, 0 in corrected."""
    own = rows.assign(ppm=ppm).dropna(subset="ppm")
    first = own.groupby(["station", "target", "kind"])[["value", "ppm"]].transform("first")
    change = own["ppm"] - first["ppm"]
    expected = -1e-6 * change * own["value"]
    is_telling = (change.abs() > _TELLING_PPM) & (expected.abs() > _TELLING_METRES)
    shares = ((own["value"] - first["value"]) / expected)[is_telling]
    shares = shares[shares.abs() < 5][:_MOST_WITNESSES]  # the others have moved
    return float(shares.median()) if len(shares) >= _FEWEST_WITNESSES else np.nan


def _tell(rows: pd.DataFrame, ppm: pd.Series, notes: list[str]) -> None:
    notes.append(
        f"{counted(ppm.count(), 'distance')} corrected for the weather, by {ppm.min():+.1f} to "
        f"{ppm.max():+.1f} ppm; `distances: corrected` leaves them as they are."
    )
    if len(lacking := rows[ppm.isna()]):
        row = lacking.iloc[0]
        notes.append(
            Caution(
                f"{counted(len(lacking), 'distance')} without weather, and not corrected (from "
                f"{Path(row['file']).name}, line {row['line']}); 1 °C looks like 1 mm per km."
            )
        )


def _from_meteo(
    times: pd.Series, settings: InputSettings, files: list[Path], notes: list[str]
) -> Floats:
    """The latest record before each distance, so that later ones change nothing."""
    parts = []
    for source, path in ((own, path) for own in settings.meteo for path in locate_all(own)):
        files.append(path)
        table = read_dated_table(path, source.format_within(settings), settings.columns, notes)
        found = weather_of(table, settings)
        ppm = pd.Series(found["air_ppm"]).fillna(pd.Series(found["stated_ppm"]))
        if ppm.isna().all():
            problem = f"no temperature, pressure or ppm is among {listing(table.labels.values())}"
            raise InputError(path, None, problem, "Name them under `columns`.")
        parts.append(ppm.set_axis(row_times(table)).dropna())
    records = pd.concat(parts).groupby(level=0).mean()
    wanted = pd.DatetimeIndex(times)
    if is_daily := bool(_are_days(records.index).all()):
        wanted = wanted.normalize()
    if wanted.hasnans or (_are_days(wanted).all() and not is_daily):
        cure = "Give the distances their times, or the weather one row a day."
        raise SettingError("meteo", "the distances have no times to match it by", cure)
    before = records.reindex(wanted, method="ffill", tolerance=_OLDEST).to_numpy()
    after = records.reindex(wanted, method="bfill", tolerance=_EARLIEST).to_numpy()
    if np.isnan(ppm_found := np.where(np.isnan(before), after, before)).all():
        raise SettingError("meteo", "no record is near any distance in time", "Check its dates.")
    return ppm_found


def _are_days(times: pd.Index) -> Flags:
    return np.asarray(times == pd.DatetimeIndex(times).normalize())
