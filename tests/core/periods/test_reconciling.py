"""Periods' files that store one column in different ways must read as if they stored it alike."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.cells.build import read_cells
from gmse_core.project.parsing import parse_project
from tests.support.registers import KEYS, with_years

YEARS = with_years((2022, 2023), 200)
YEARS["town"] = (YEARS["id"] % 4 * 330 + 11).map("{:04}".format)
OLD, NEW = (rows.drop(columns="year").reset_index(drop=True) for _, rows in YEARS.groupby("year"))
LABELS = {1: "level 1", 2: "level 2", 3: "level 3"}
KEYS = KEYS | {"period": "year", "area": "town"}


def read(old, new, **keys):
    return read_cells(parse_project({"register": {2022: old, 2023: new}, **KEYS, **keys}))


def counts(cells):
    """Each cell's size and sample, by the names of its levels and categories."""
    names = [np.take(item.levels, item.codes) for item in cells.variables.values()]
    table = pd.DataFrame(cells.counts.toarray(), names, cells.categories).assign(size=cells.sizes)
    return table.sort_index().sort_index(axis=1)


def assert_alike(old, new, control=(OLD, NEW), **keys):
    pd.testing.assert_frame_equal(counts(read(old, new, **keys)), counts(read(*control)))


def coded(rows, labels=LABELS, gap=np.nan):
    return rows.assign(education=rows["education"].map({label: code for code, label in labels.items()}).fillna(gap))


@pytest.fixture
def spss(tmp_path):
    def write(rows, missing=None, **labels):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sav"
        pyreadstat.write_sav(rows, path, variable_value_labels=labels, missing_ranges=missing)
        return path

    return write


def test_labels_meet_their_text_and_other_codes(spss):
    old, others = spss(coded(OLD), education=LABELS), {3: "level 1", 1: "level 2", 7: "level 3"}
    assert_alike(old, NEW.assign(education=NEW["education"].str.upper()))
    assert_alike(OLD, spss(coded(NEW), education=LABELS))
    assert_alike(old, coded(NEW))
    assert_alike(old, spss(coded(NEW, others), education=others))
    assert_alike(coded(OLD), NEW, recodes={"education": {"labels": LABELS}})
    codebook = pd.DataFrame({"variable": "education", "code": list(LABELS), "label": list(LABELS.values())})
    assert_alike(coded(OLD), NEW, codebook=codebook)


def test_labels_that_are_numbers_are_not_taken_for_codes(spss):
    old, new = (rows.assign(town=rows["id"] % 3) for rows in (OLD, NEW))
    assert_alike(spss(old.assign(town=old["town"] + 1), town={1: "0", 2: "1", 3: "2"}), new, (old, new))


def test_lost_zeros_are_restored_also_for_a_place_of_one_period(spss):
    new = NEW.assign(town=NEW["town"].replace("0341", "0342"))
    assert_alike(OLD, new.astype({"town": float}), (OLD, new))
    assert_alike(OLD.astype({"town": int}).astype({"town": str}), NEW)
    cells = read(spss(OLD.astype({"town": int}), town={11: "Alder"}), NEW)
    assert cells.variables["town"].levels == ("Alder", "0341", "0671", "1001")
    old, new = (rows.assign(town=np.take(["01.10", "1.2"], rows["id"] % 2)) for rows in (OLD, NEW))
    assert_alike(old, new.astype({"town": float}), (old, new))


def test_a_recode_that_already_joins_the_spellings_still_works():
    merge = {code: [code, code.lstrip("0")] for code in ("0011", "0341", "0671")}
    assert_alike(OLD, NEW.astype({"town": int}), recodes={"town": {"merge": merge}})


def test_flags_are_spelt_alike(spss):
    old, new = (rows.assign(gender=(rows["gender"] == "Male") * 1) for rows in (OLD, NEW))
    assert_alike(old.astype({"gender": bool}), new, (old, new))
    assert_alike(old, new.assign(gender=np.take(["no", "yes"], new["gender"])), (old, new))
    assert_alike(OLD, NEW.assign(sampled=NEW["sampled"].replace(0, np.nan)))
    assert_alike(spss(OLD.assign(sampled=OLD["sampled"] + 1), sampled={1: "No", 2: "Yes"}), NEW)


def test_a_missing_code_of_one_file_is_missing_in_all(spss, tmp_path):
    labels = LABELS | {9: "Not asked"}
    old = spss(coded(OLD, gap=9), {"education": [{"lo": 8, "hi": 9}]}, education=labels)
    for new in coded(NEW, gap=9), NEW.fillna("Not asked"), spss(coded(NEW, gap=9), education=labels):
        assert_alike(old, new, sample=None)
    assert "Not asked" in read(old, NEW.fillna("Not asked"), sample=None, missing_values={"education": []}).categories
    with pytest.raises(GmseError, match="'9' of 'education' is declared missing in the file of '2022', but"):
        read(old, spss(coded(NEW, gap=9), education=LABELS | {9: "Other"}))

    stata = coded(OLD).astype({"education": object}).fillna("a")
    options = {"variable_value_labels": {"education": LABELS | {"a": "Not asked"}}}
    pyreadstat.write_dta(stata, tmp_path / "a.dta", missing_user_values={"education": ["a"]}, **options)
    assert_alike(tmp_path / "a.dta", NEW.fillna("Not asked"), sample=None)


def test_so_is_that_of_a_quantity(spss):
    old, new = (rows.assign(income=np.where(rows["id"] % 9, rows["id"], 9999)) for rows in (OLD, NEW))
    cells = read(spss(old, {"income": [9999]}), new, domains=["income"], numeric=["income"])
    assert cells.sizes @ np.isnan(cells.variables["income"].values) == (YEARS["id"] % 9 == 0).sum()


def test_the_samples_files_and_their_ids_are_reconciled_too(spss):
    old, new = (rows[rows["sampled"] == 1][["id", "education"]] for rows in (OLD, NEW))
    keys = {"sample": None, "id": "id", "sample_file": {2022: spss(coded(old), education=LABELS), 2023: new}}
    assert_alike(OLD.assign(id=OLD["id"].map("{:05}".format)), NEW, **keys)
    stacked = read_cells(parse_project({"register": YEARS, **KEYS, **keys}))
    pd.testing.assert_frame_equal(counts(stacked), counts(read(OLD, NEW)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (OLD, coded(NEW), "'education' seems to be coded in two ways"),
        (OLD, NEW.assign(gender=NEW["gender"].str[0]), "'gender' seems to be coded in two ways"),
        (OLD.assign(gender=OLD["id"] % 2), NEW.assign(gender=NEW["id"] % 2 + 1), "'0', '1' in .* '1', '2' in"),
        (OLD.replace({"0341": "011"}), NEW.astype({"town": int}), "lost its zeros: it may be any of '0011', '011'"),
    ],
)
def test_what_is_ambiguous_is_refused(old, new, message):
    with pytest.raises(GmseError, match=message):
        read(old, new)


@pytest.mark.parametrize(
    ("new", "message"),
    [(NEW[:0], r"no data rows in the DataFrame \(period 2023\)"), (NEW.assign(pi="share"), "'pi' is not a number")],
)
def test_a_faulty_file_is_named_for_its_fault(new, message):
    with pytest.raises(GmseError, match=message):
        read(OLD, new)


def test_a_slip_in_one_file_is_paired_with_its_right_spelling():
    notices = read(OLD, NEW.assign(age=NEW["age"].mask(NEW["id"] % 2 == 0, "young."))).notices
    assert any('= ["young.", "young"]' in notice for notice in notices)


def test_the_remedies_for_two_codings_work():
    new, merge = NEW.assign(gender=NEW["gender"].str[0]), {"Male": ["Male", "M"], "Female": ["Female", "F"]}
    assert_alike(OLD, new, recodes={"gender": {"merge": merge}})
    order = ["Female", "Male", "F", "M"]
    assert list(read(OLD, new, recodes={"gender": {"order": order}}).variables["gender"].levels) == order


def test_the_latest_file_is_imputed_with_its_own_codes_kept(spss, tmp_path):
    new = NEW.astype({"town": int}).fillna("Not asked")
    new.to_csv(tmp_path / "new.csv", index=False)
    old = spss(coded(OLD, gap=9), {"education": [9]}, education=LABELS | {9: "Not asked"})
    keys = [f"{key} = {value!r}" for key, value in KEYS.items() if key != "sample"]
    (tmp_path / "p.toml").write_text("\n".join([*keys, f"register = {{ 2022 = '{old.name}', 2023 = 'new.csv' }}"]))
    gmse_core.impute(tmp_path / "p.toml", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert written["town"].tolist() == new["town"].astype(str).tolist()
    assert set(written["education_imputed"]) == set(LABELS.values())
    assert (written["education_imputed"] == NEW["education"]).sum() == NEW["sampled"].sum()
