"""The paper's register, repeated to the size of a country, with 8,000 municipalities nested in its provinces."""

import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq

from benchmarks.measure import reference
from gmse_core.project.file import toml_value

MUNICIPALITIES = 8_000
KEYS = {
    "outcome": "education",
    "covariates": ["age_class", "gender", "citizen", "education_2011"],
    "domains": ["province", "municipality"],
    "area": "municipality",
    "sample": "sampled",
    "inclusion_probability": "inclusion_probability",
}
# Each municipality is a stratum, and its sampled units lie in PSUs of about this many.
DESIGN, _PSU_SIZE = {"stratum": "stratum", "psu": "psu", "use_weights": True}, 100
# The files are large and slow to make, so they are kept between runs.
FOLDER = Path(tempfile.gettempdir(), "gmse-benchmarks")


def register_file(units: int, suffix: str = ".parquet") -> Path:
    path = FOLDER / f"country-{units}{suffix}"
    if path.exists():
        return path
    FOLDER.mkdir(exist_ok=True)
    region, random = (
        pq.read_table(reference("istat_education.parquet")).replace_schema_metadata(),
        np.random.default_rng(1),
    )
    province = region["province"].cast(pa.int64()).to_numpy() - 1
    # Municipalities are of log-normal size, and each province has its share of them.
    edges = np.round(np.append(0, np.bincount(province).cumsum()) / len(region) * MUNICIPALITIES).astype(int)
    reach = np.append(0, random.lognormal(0, 1.2, MUNICIPALITIES).cumsum())
    low, high = reach[edges[province]], reach[edges[province + 1]]
    names = pa.array([f"M{number:04}" for number in range(MUNICIPALITIES)])

    partial = path.with_suffix(".partial")
    outside = ~region["sampled"].cast(pa.bool_()).to_numpy()
    n_psus = np.ceil(np.diff(reach) / reach[-1] * units * (1 - outside.mean()) / _PSU_SIZE).astype(int)
    schema = pa.schema([*region.schema, ("municipality", pa.string()), ("stratum", pa.int64()), ("psu", pa.int64())])
    with pq.ParquetWriter(partial, schema) if suffix == ".parquet" else csv.CSVWriter(str(partial), schema) as writer:
        for start in range(0, units, len(region)):
            municipality = np.searchsorted(reach, random.uniform(low, high), side="right") - 1
            design = (municipality, np.random.default_rng(start).integers(n_psus[municipality]))
            columns = [*region.columns, names.take(municipality), *(pa.array(item, mask=outside) for item in design)]
            writer.write_table(pa.table(columns, schema=schema).slice(0, units - start))
    return partial.replace(path)


def sorted_file(units: int) -> Path:
    """The same rows, in the order of their municipalities."""
    path, source = FOLDER / f"sorted-{units}.parquet", register_file(units)
    if not path.exists():
        partial = path.with_suffix(".partial")
        duckdb.sql(f"COPY (FROM '{source}' ORDER BY municipality) TO '{partial}' (FORMAT parquet)")
        partial.replace(path)
    return path


def project_file(register: Path) -> Path:
    path = register.with_name(f"{register.name}.toml")
    path.write_text(
        "".join(f"{key} = {toml_value(value)}\n" for key, value in {"register": register.name, **KEYS}.items())
    )
    return path


def snapshot_file(units: int) -> Path:
    """Built anew, in a process of its own."""
    project = project_file(register_file(units))
    subprocess.run([sys.executable, "-m", "gmse_core", "build", project], check=True, capture_output=True)
    return project.with_suffix(".gmse")
