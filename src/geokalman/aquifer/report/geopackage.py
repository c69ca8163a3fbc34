"""Write polygons and points as a GeoPackage, which is an SQLite file that any GIS opens."""

import sqlite3
import struct
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geokalman.arrays import Floats
from geokalman.io.atomic import atomic_path

_UNKNOWN, _OWN = -1, 100_000  # numbers of reference systems that have no EPSG code
_TYPES = {"f": "REAL", "i": "INTEGER"}
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
PRAGMA journal_mode = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""


class Features(NamedTuple):
    """``shapes`` are (count, 2) points, or (count, vertices, 2) outlines padded with the last."""

    shapes: Floats
    attributes: pd.DataFrame
    description: str


def write_geopackage(path: str | Path, layers: Mapping[str, Features], crs: str) -> None:
    """``crs`` is WKT, or empty if it is not known."""
    with atomic_path(path) as partial, closing(sqlite3.connect(partial)) as file:
        file.executescript(_SCHEMA)
        _add_system(file, "EPSG:4326")  # which the standard asks of every file
        system = _add_system(file, crs) if crs else _UNKNOWN
        for name, features in layers.items():
            if len(features.shapes):
                _add_layer(file, name, features, system)
        file.commit()


def _add_system(file: sqlite3.Connection, text: str) -> int:
    from pyproj import CRS  # slow to import

    crs = CRS.from_user_input(text)
    code = crs.to_epsg(100)
    definition = crs.to_wkt("WKT1_GDAL")
    row = crs.name, code or _OWN, "EPSG" if code else "NONE", code or _OWN, definition
    file.execute("INSERT INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)", row)
    return code or _OWN


def _add_layer(file: sqlite3.Connection, name: str, features: Features, system: int) -> None:
    shapes, table, description = features
    kind, points = "POINT" if shapes.ndim == 2 else "POLYGON", shapes.reshape(-1, 2)
    columns = "".join(f', "{key}" {_TYPES.get(table[key].dtype.kind, "TEXT")}' for key in table)
    identity = "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
    file.execute(f'CREATE TABLE "{name}" ({identity}, geom {kind}{columns})')
    # The time of the last change is fixed, so that the same study gives the same file.
    file.execute(
        "INSERT INTO gpkg_contents VALUES (?, 'features', ?, ?, '1970-01-01T00:00:00.000Z', "
        "?, ?, ?, ?, ?)",
        (name, name, description, *points.min(axis=0), *points.max(axis=0), system),
    )
    file.execute(
        "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)", (name, kind, system)
    )
    header = struct.pack("<2sBBi", b"GP", 0, 1, system)
    # SQLite stores NaN as NULL.
    file.executemany(
        f'INSERT INTO "{name}" VALUES (NULL, ?{", ?" * table.shape[1]})',
        zip(
            (header + shape for shape in _well_known_binary(shapes)),
            *(table[key].tolist() for key in table),
            strict=True,
        ),
    )


def _well_known_binary(shapes: Floats) -> list[bytes]:
    if shapes.ndim == 2:
        return list(shapely.to_wkb(shapely.points(shapes), byte_order=1))
    is_new = np.ones(shapes.shape[:2], bool)
    is_new[:, 3:] = (shapes[:, 3:] != shapes[:, 2:-1]).any(axis=2)
    rings = shapely.linearrings(shapes[is_new], indices=np.nonzero(is_new)[0])
    return list(shapely.to_wkb(shapely.polygons(rings), byte_order=1))
