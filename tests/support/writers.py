"""Write a register in each format."""

import zipfile

import pandas as pd
import pyreadstat


def zipped(register, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../export/register.csv", register.to_csv(index=False))
        archive.writestr("__MACOSX/._register.csv", "x")
        archive.writestr("README.txt", "About this export")


def workbook(register, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["Extracted in May"]}).to_excel(book, sheet_name="About", index=False)
        register.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "Register of individuals"


def parquet_folder(register, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    register[:40].to_parquet(path / "part-0.parquet", index=False)
    register[40:].iloc[:, ::-1].to_parquet(path / "part-1.parquet", index=False)


def blank_outcomes(write):
    return lambda register, path: write(register.fillna({"education": ""}), path)


WRITERS = {
    "r[1]'s.csv": lambda register, path: register.to_csv(path, index=False),
    "r.tsv": lambda register, path: register.to_csv(path, index=False, sep="\t"),
    "r.csv.gz": lambda register, path: register.to_csv(path, index=False),
    "r.zip": zipped,
    "r.parquet": lambda register, path: register.to_parquet(path),
    "parts": parquet_folder,
    "partitioned": lambda register, path: register.to_parquet(path, partition_cols=["province"]),
    "r.xlsx": workbook,
    "r.sav": blank_outcomes(pyreadstat.write_sav),
    "r.dta": blank_outcomes(pyreadstat.write_dta),
    "r.xpt": blank_outcomes(pyreadstat.write_xport),
    "r.sas7bdat": blank_outcomes(pyreadstat.write_sas7bdat),
}
