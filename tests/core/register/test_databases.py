"""A real PostgreSQL and a local Spark, both on loopback, give the embedded engine's table."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.cells.build import read_cells
from gmse_core.project.parsing import parse_project
from tests.support.browser import free_port
from tests.support.reference import unavailable
from tests.support.registers import KEYS, assert_same_table, fit, random_register
from tests.support.writers import WRITERS

pytestmark = pytest.mark.slow
PASSWORD = "only-for-this-test"
ODD = 'Età "x"; --'
REGISTER = random_register().assign(years=np.arange(900) % 90, n=np.arange(900) % 3, w=lambda r: r["sampled"] / r["pi"])
REGISTER = REGISTER.assign(sampled=REGISTER["sampled"] == 1, **{ODD: np.resize(["001", "01", None], 900)})
REGISTER = REGISTER.assign(number=np.arange(900) + 10**15, code=[f"{row:03}'" for row in range(900)])
PROJECTS = [
    {"area": "province", "domains": [ODD]},
    {"inclusion_probability": None, "weight": "w", "count": "n", "covariates": ["years"], "numeric": ["years"]},
    {
        "domains": ["band"],
        "recodes": {"band": {"column": "years", "bands": [18, 65.5]}},
        "missing_values": {"years": ["0"]},
    },
]


def assert_gives_the_embedded_table(register, database, keys):
    remote, embedded = fit(register, database=database, **keys), fit(REGISTER, **keys)
    by = list(embedded.variables[-2:])
    for estimator in ("expected", "multilevel"):
        assert_same_table(*(engine.estimate(by, estimator=estimator) for engine in (remote, embedded)), 1e-7)


def assert_joins_a_sample_file(register, database, folder):
    own = {"answer": REGISTER["education"], "weight": REGISTER["w"], "school": REGISTER["years"] % 20}
    keys = {"outcome": "answer", "sample": None, "inclusion_probability": None, "weight": "weight", "psu": "school"}
    keys["sample_file"] = folder / "sample.csv"
    for name in ("number", "code"):
        sample = REGISTER[[name]].assign(**own)[REGISTER["sampled"]]
        sample.to_csv(keys["sample_file"], index=False, sep=";", decimal=",")
        assert_gives_the_embedded_table(register, database, keys | {"id": name})
        sample.assign(n=REGISTER["n"]).to_csv(keys["sample_file"], index=False)
        assert_gives_the_embedded_table(register, database, keys | {"id": name, "period": "n"})
    sample.assign(code=sample["code"].str.lstrip("0")).to_csv(keys["sample_file"], index=False)
    with pytest.raises(GmseError, match=r"of the sample's file is not in the register.*leading zeros"):
        fit(register, database=database, id="code", **keys)
    sample.assign(years=np.arange(len(sample))).to_csv(keys["sample_file"], index=False)
    with pytest.raises(GmseError, match="is repeated in the register in 900 rows"):
        fit(register, database=database, id="years", **keys)


def assert_imputes_a_new_table(register, database, target, read):
    keys = {
        **KEYS,
        "area": "province",
        "domains": [ODD, "band"],
        "recodes": {"band": {"column": "years", "bands": [18]}},
    }
    summary = gmse_core.impute(register, target, database=database, probabilities=True, **keys)
    written = read(target).sort_values("number", ignore_index=True)
    assert written[["code", "province"]].to_numpy().tolist() == REGISTER[["code", "province"]].to_numpy().tolist()
    assert (written["education_imputed"] == REGISTER["education"])[REGISTER["sampled"]].all()
    assert written["education_imputed"].value_counts().sort_index().tolist() == summary["total"].tolist()
    engine = gmse_core.fit(target, database=database, imputed="education_imputed", **keys)
    assert engine.compare_estimators(engine.variables)["gap"].abs().max() < 1
    np.testing.assert_allclose(written.filter(like="_p_").sum(), engine.estimate(estimator="multilevel")["estimate"])
    with pytest.raises(GmseError, match="already"):
        gmse_core.impute(register, target, database=database, **keys)


def need(module):
    if importlib.util.find_spec(module) is None:
        unavailable(f"{module} is not installed. Set GMSE_EXTRAS=postgresql,spark for run.py.")


@pytest.fixture(scope="module")
def postgresql():
    need("adbc_driver_postgresql")
    from adbc_driver_postgresql import dbapi

    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        unavailable("PostgreSQL's server is not installed.")
    user, port = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:  # PostgreSQL refuses to run as root
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run(
                [Path(initdb).with_name(program), "-D", "data", *arguments],
                cwd=folder,
                user=user,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        run("initdb", "-U", "analyst", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--locale=C", "-N")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}", "start")
        url = f"postgresql://analyst:{PASSWORD}@127.0.0.1:{port}/postgres"
        try:
            with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
                cursor.adbc_ingest("People", pa.Table.from_pandas(REGISTER, preserve_index=False))
                yield url, cursor
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture
def cursor(postgresql, monkeypatch):
    monkeypatch.setenv("GMSE_POSTGRESQL_URL", postgresql[0])
    return postgresql[1]


@pytest.mark.parametrize("keys", PROJECTS)
def test_postgresql_gives_the_embedded_table(cursor, keys):
    assert_gives_the_embedded_table("public.People", "postgresql", keys)


def test_postgresql_joins_a_sample_file(cursor, tmp_path):
    assert_joins_a_sample_file("People", "postgresql", tmp_path)


def test_postgresql_gets_an_imputed_table(cursor):
    def read(name):
        cursor.execute('SELECT * FROM "All; of ""them"""')
        return cursor.fetch_arrow_table().to_pandas()

    assert_imputes_a_new_table("People", "postgresql", 'All; of "them"', read)


def test_an_enum_keeps_its_order_and_other_types_are_read(cursor, engine):
    cursor.execute("CREATE TYPE age AS ENUM ('young', 'middle', 'old')")
    columns = "age::age, gender::char(8), province::varchar(2), sampled::int, pi::numeric(3, 2), education, now() AS at"
    cursor.execute(f'CREATE VIEW typed AS SELECT {columns} FROM "People"')
    typed = fit("typed", database="postgresql")
    assert typed.levels("age") == ("young", "middle", "old")
    assert_same_table(typed.estimate(["province", "gender"]), engine.estimate(["province", "gender"]))


def test_long_codes_stay_apart_and_a_latin_1_database_is_read(postgresql, cursor, monkeypatch):
    from adbc_driver_postgresql import dbapi

    cursor.execute("CREATE DATABASE old ENCODING 'LATIN1' TEMPLATE template0")
    monkeypatch.setenv("GMSE_POSTGRESQL_URL", url := postgresql[0].removesuffix("postgres") + "old")
    columns = "n % 3 AS y, (10^19::numeric + n % 2)::numeric(20, 0) AS code, 'Forl' || chr(236) AS town"
    with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as other:
        other.execute(f"CREATE TABLE t AS SELECT {columns} FROM generate_series(1, 30) AS n")
    engine = gmse_core.fit("t", database="postgresql", outcome="y", covariates=["code"], domains=["town"])
    assert (*engine.levels("code"), *engine.levels("town")) == (str(10**19), str(10**19 + 1), "Forlì")


def test_a_lost_connection_is_a_clear_error(cursor):
    cursor.execute('CREATE VIEW slow AS SELECT "People".* FROM "People", pg_sleep(30)')

    def end_the_query():
        for _ in range(200):
            time.sleep(0.1)
            cursor.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
            if cursor.fetchall():
                return

    thread = threading.Thread(target=end_the_query)
    thread.start()
    with pytest.raises(GmseError, match="the connection was lost"):
        fit("slow", database="postgresql")
    thread.join()


def project_file(folder, register, database):
    keys = {"register": register, "database": database, **KEYS}
    (folder / "p.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    return folder / "p.toml"


def test_credentials_reach_no_message_and_no_snapshot(gmse, postgresql, cursor, tmp_path, monkeypatch):
    url, project = postgresql[0], project_file(tmp_path, "People", "postgresql")
    said = [*gmse("build", project)[1:], (tmp_path / "p.gmse").read_bytes().decode("latin-1")]
    wrong = {
        url.replace(PASSWORD, PASSWORD + "x"): "refused the user or the password",
        url + "_gone": "does not exist",
        f"postgresql://analyst:{PASSWORD}@127.0.0.1:{free_port()}/postgres": "nothing answers",
        url.replace(PASSWORD, PASSWORD + "%zz"): "Cannot connect",
    }
    for address, message in wrong.items():
        monkeypatch.setenv("GMSE_POSTGRESQL_URL", address)
        said.append(gmse("check", project)[2])
        assert message in said[-1]
    said.append(gmse("check", project_file(tmp_path, url, "postgresql"))[2])
    assert "go in the environment" in said[-1]
    assert not any(PASSWORD in text or "analyst" in text for text in said)


def test_a_missing_table_and_bad_data_are_named(cursor):
    with pytest.raises(GmseError, match="no table or view 'people'"):
        fit("people", database="postgresql")
    with pytest.raises(GmseError, match=r"'years' is outside \(0, 1\] for 890 units"):
        fit("People", database="postgresql", inclusion_probability="years")


@pytest.fixture(scope="module")
def spark_folder(tmp_path_factory):
    need("pyspark")
    if not shutil.which("java"):
        unavailable("Java is not installed.")
    folder = tmp_path_factory.mktemp("spark")
    REGISTER.to_parquet(folder / "people", partition_cols=["province"])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, value in {
            "GMSE_SPARK_MASTER": "local[2]",
            "SPARK_LOCAL_IP": "127.0.0.1",
            "PYSPARK_PYTHON": sys.executable,
        }.items():
            patch.setenv(name, value)
        yield folder


@pytest.mark.parametrize("keys", PROJECTS)
def test_spark_gives_the_embedded_table(spark_folder, keys):
    assert_gives_the_embedded_table(str(spark_folder / "people"), "spark", keys)


def test_spark_joins_a_sample_file(spark_folder):
    assert_joins_a_sample_file(str(spark_folder / "people"), "spark", spark_folder)


def test_spark_gets_an_imputed_table(spark_folder):
    assert_imputes_a_new_table(str(spark_folder / "people"), "spark", str(spark_folder / "imputed"), pd.read_parquet)


def test_spark_finds_the_files_that_the_built_in_reader_finds(spark_folder):
    folder, register = spark_folder / "province=ZZ/r[1]", REGISTER.replace({"province": {"FC": "Forlì + 5%"}})
    (folder.parent / "r1").mkdir(parents=True)
    register[:9].to_parquet(folder.parent / "r1/other.parquet")
    register[:400].to_parquet(folder / "first", partition_cols=["province"])
    register[400:].to_parquet(folder / "second", partition_cols=["province"])
    expected = fit(register).estimate("province")
    for engine in (fit(str(folder), database="spark"), fit(f"file:{folder.as_posix()}", database="spark"), fit(folder)):
        assert_same_table(engine.estimate("province"), expected)
    register.drop(columns="age").to_parquet(folder / "third", partition_cols=["province"])
    with pytest.raises(GmseError, match="differ in the columns 'age'"):
        fit(str(folder), database="spark")


@settings(max_examples=6)
@given(
    st.integers(0, 999),
    st.lists(st.text("aZ09ìß中 '\",;/=%+-", min_size=1, max_size=6).map("x{}".format), min_size=2, max_size=4),
    st.lists(st.integers(-(10**12), 10**12), min_size=2, max_size=4),
    # None is whole: beside other decimals, a text file's 1.0 is a code and keeps that name, while a double's is 1.
    st.lists(st.integers(-5000, 4999).map(lambda number: (2 * number + 1) / 100), min_size=2, max_size=4),
)
def test_every_reader_gives_the_same_cells(postgresql, spark_folder, tmp_path_factory, seed, names, codes, decimals):
    folder, random = tmp_path_factory.mktemp("formats"), np.random.default_rng(seed)
    columns = {"province": names, "code": codes, "amount": [*decimals, np.nan]}
    register = random_register(seed, 120).assign(**{key: random.choice(item, 120) for key, item in columns.items()})
    keys = {"domains": [*columns, "band"], "recodes": {"band": {"column": "amount", "bands": decimals[:1]}}}

    def cells(source, **more):
        return read_cells(parse_project({"register": source, **KEYS, **keys, **more})).fingerprint

    expected = cells(register)
    for name, write in WRITERS.items():
        write(register, folder / name)
        assert cells(folder / name) == expected, name
    assert cells(str(folder / "partitioned"), database="spark") == expected
    postgresql[1].adbc_ingest(folder.name, pa.Table.from_pandas(register, preserve_index=False))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GMSE_POSTGRESQL_URL", postgresql[0])
        assert cells(folder.name, database="postgresql") == expected


def test_spark_reads_a_table_names_a_missing_one_and_survives_its_own_death(spark_folder, engine, monkeypatch):
    from pyspark.sql import SparkSession

    assert gmse_core.load(project_file(spark_folder, "people", "spark")).units == 900
    session = SparkSession.getActiveSession()
    session.read.parquet(str(spark_folder / "people")).createTempView("residents")
    assert_same_table(fit("residents", database="spark").estimate("province"), engine.estimate("province"))
    with pytest.raises(GmseError, match="TABLE_OR_VIEW_NOT_FOUND"):
        fit("nobody", database="spark")

    def die_first(self, sql, run=SparkSession.sql):
        process = self.sparkContext._gateway.proc
        process.kill()
        process.wait()
        return run(self, sql)

    monkeypatch.setattr(SparkSession, "sql", die_first)
    with pytest.raises(GmseError, match="the connection was lost"):
        fit("residents", database="spark")
