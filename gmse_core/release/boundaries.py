"""Boundary files as mapping agencies give them: GeoJSON, TopoJSON, a zipped shapefile or a GeoPackage."""

import io
import json
import sqlite3
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Floats
from gmse_core.errors import GmseError
from gmse_core.project.file import decode
from gmse_core.register.archives import damage_as_error

# An area's properties, and its polygons: each a list of rings, with the outer one first.
Outline = tuple[dict[str, Any], list[list[Floats]]]


class _NotPolygonsError(Exception):
    pass


def read_outlines(raw: bytes, name: str) -> list[list[Outline]]:
    """The file's layers that have polygons."""
    try:
        if raw.startswith(b"PK"):
            layers = list(_zipped(raw, name))
        elif raw.startswith(b"SQLite format 3"):
            layers = list(_geopackage(raw))
        elif raw.startswith(b"\0\0\x27\x0a"):
            raise GmseError(f"'{name}' is one part of a shapefile. Zip it with its .dbf and .shx files.")
        else:
            layers = list(_json(raw, name))
    except _NotPolygonsError:
        layers = []
    if not (layers := [kept for layer in layers if (kept := [outline for outline in layer if any(outline[1])])]):
        raise GmseError(
            f"'{name}' is not a GeoJSON, TopoJSON, GeoPackage or zipped shapefile of polygons, or is cut short. "
            "Export the boundaries again, with one feature for each area."
        )
    return layers


@contextmanager
def _refusing(*faults: type[Exception]) -> Iterator[None]:
    """Around a library's own call, or the conversion of one value."""
    try:
        yield
    except faults:
        raise _NotPolygonsError from None


def _part(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise _NotPolygonsError
    return value


def _ring(points: Any) -> Floats:
    with _refusing(ValueError, TypeError, IndexError):
        ring = np.array(points, dtype=np.float64)[:, [0, 1]]
    if ring.ndim != 2 or not np.isfinite(ring).all():
        raise _NotPolygonsError
    return ring


def polygons_of(geometry: Any, ring: Any = _ring, key: str = "coordinates") -> list[list[Floats]]:
    kind = _part(geometry or {}, dict).get("type")
    if kind == "GeometryCollection":
        return [item for part in _part(geometry.get("geometries"), list) for item in polygons_of(part, ring, key)]
    nested = _part(geometry.get(key) or [], list) if kind in ("Polygon", "MultiPolygon") else []
    return [[ring(item) for item in _part(part, list) if item] for part in ([nested] if kind == "Polygon" else nested)]


def _properties(item: Any) -> dict[str, Any]:
    return {"id": _part(item, dict).get("id"), **_part(item.get("properties") or {}, dict)}


def _json(raw: bytes, name: str) -> Iterator[list[Outline]]:
    with _refusing(ValueError, RecursionError):
        content = _part(json.loads(decode(raw, name)), dict)
    if content.get("type") != "Topology":
        yield [(_properties(item), polygons_of(item.get("geometry"))) for item in _part(content.get("features"), list)]
        return
    arcs = list(map(_ring, _part(content.get("arcs"), list)))
    if transform := _part(content.get("transform") or {}, dict):  # each point is then a step from the one before
        scale, shift = _ring([transform.get("scale"), transform.get("translate")])
        arcs = [arc.cumsum(axis=0) * scale + shift for arc in arcs]

    def joined(numbers: Any) -> Floats:
        with _refusing(TypeError, IndexError):
            return np.concatenate([arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers])

    for layer in _part(content.get("objects"), dict).values():
        items = _part(_part(layer, dict).get("geometries", [layer]), list)
        yield [(_properties(item), polygons_of(item, joined, "arcs")) for item in items]


def _zipped(raw: bytes, name: str) -> Iterator[list[Outline]]:
    with damage_as_error(f"'{name}'"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(item.file_size for item in archive.infolist()) > limits.UNPACKED_IN_MEMORY_BYTES:
            raise GmseError(f"'{name}' unpacks to too much for a map. Use the agency's generalised boundaries.")
        members = {PurePosixPath(item.lower()): item for item in archive.namelist() if "__MACOSX" not in item}
        wanted = (".shp", ".dbf", ".cpg", ".gpkg", ".geojson", ".topojson")
        contents = {path: archive.read(item) for path, item in members.items() if path.suffix in wanted}
    for path, content in contents.items():
        if path.suffix == ".shp":
            if path.with_suffix(".dbf") not in contents:
                raise GmseError(f"'{name}' lacks the .dbf file that names its areas. Zip all of the shapefile's parts.")
            yield _shapefile(content, contents[path.with_suffix(".dbf")], contents.get(path.with_suffix(".cpg"), b""))
        elif path.suffix in wanted[3:] and not content.startswith(b"PK"):
            yield from read_outlines(content, name)


def _shapefile(shapes: bytes, table: bytes, code_page: bytes) -> list[Outline]:
    import shapefile

    def text(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        declared = code_page.decode("latin-1").split()[-1:]
        for encoding in ("utf-8", *declared, "cp1252"):
            try:
                return value.encode("latin-1").decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return value

    with _refusing(shapefile.ShapefileException, struct.error, KeyError, ValueError):
        reader = shapefile.Reader(shp=io.BytesIO(shapes), dbf=io.BytesIO(table), encoding="latin-1")
        items = [(item.record.as_dict(), item.shape) for item in reader.iterShapeRecords() if item.record is not None]
    outlines = []
    for properties, shape in items:
        if "POLYGON" in shape.shapeTypeName and shape.points:
            polygons: list[list[Floats]] = []
            for ring in np.split(_ring(shape.points), shape.parts[1:]):
                # A hole runs anticlockwise, and follows its polygon.
                polygons[-1].append(ring) if polygons and signed_area(ring) > 0 else polygons.append([ring])
            outlines.append(({text(key): text(value) for key, value in properties.items()}, polygons))
    return outlines


def signed_area(ring: Floats) -> float:
    """Twice the area; positive if the ring runs anticlockwise."""
    x, y = (ring - ring[:1]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1])


def _geopackage(raw: bytes) -> Iterator[list[Outline]]:
    with _refusing(sqlite3.Error), closing(sqlite3.connect(":memory:")) as connection:
        connection.deserialize(raw[:18] + b"\1\1" + raw[20:])  # a file in write-ahead mode cannot open in memory
        connection.execute("PRAGMA trusted_schema = OFF")
        # A view would be a query of the file's own.
        layers = "gpkg_geometry_columns JOIN sqlite_master ON name = table_name AND type = 'table'"
        is_plain = "SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns' AND type = 'table'"
        found = (
            connection.execute(is_plain).fetchall()
            and connection.execute(f"SELECT name, column_name FROM {layers}").fetchall()
        )
        tables = []
        for table, column in found:
            cursor = connection.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
            tables.append(([item[0] for item in cursor.description], column, cursor.fetchall()))
    for names, column, rows in tables:
        records = [dict(zip(names, row, strict=True)) for row in rows]
        yield [(record, _packaged(record.pop(column, None))) for record in records]


def _packaged(blob: Any) -> list[list[Floats]]:
    """Well-known binary, after GeoPackage's own header and bounding box."""
    if not isinstance(blob, bytes) or len(blob) < 8:
        return []
    stream = io.BytesIO(blob[8 + {0: 0, 1: 32, 4: 64}.get(blob[3] >> 1 & 7, 48) :])

    def read(depth: int) -> list[list[Floats]]:
        order = "<" if stream.read(1) == b"\1" else ">"

        def number() -> int:
            return int(struct.unpack(f"{order}I", stream.read(4))[0])

        extra, kind = divmod(number(), 1000)
        width = 2 + (extra + 1) // 2
        if kind == 3:
            rings = (np.frombuffer(stream.read(8 * width * number()), f"{order}f8") for _ in range(number()))
            return [[_ring(ring.reshape(-1, width)) for ring in rings if len(ring)]]
        return [item for _ in range(number()) for item in read(depth + 1)] if kind in (6, 7) and depth < 5 else []

    with _refusing(struct.error, ValueError):
        return read(0)
