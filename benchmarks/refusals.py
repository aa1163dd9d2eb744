"""Files that are refused, or are very wide: how long the command takes to answer, beside a small clean file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from benchmarks.measure import in_new_process, peak_megabytes, print_markdown, timed
from gmse_core.cli import main
from tests.support.registers import random_register, write_project


def answer(*arguments: object) -> list[str]:
    seconds, status = timed(lambda: main(list(map(str, arguments))))
    return ["refused" if status else "done", f"{seconds:.1f} s", f"{peak_megabytes():,.0f} MB"]


def cases(folder: Path) -> dict[str, list[object]]:
    register = random_register(units=30_000).assign(town=np.arange(30_000) % 10_000)
    with xlsxwriter.Workbook(folder / "stray.xlsx") as book:
        book.add_worksheet().write_row(0, 0, ["age", "gender"])
        book.worksheets()[0].write("CU999001", "stray")
    (folder / "commas.csv").write_text("," * 50_000_000)
    pd.DataFrame(np.random.default_rng(0).integers(4, size=(400, 5_000))).add_prefix("v").to_csv(folder / "wide.csv")
    project = write_project(folder, register, 'area = "town"')
    return {
        "baseline: `init` on 30,000 clean rows": ["init", folder / "register.csv"],
        "a sheet with a stray cell at CU999001": ["init", folder / "stray.xlsx"],
        "a line of 50 million commas": ["init", folder / "commas.csv"],
        "`init` on 400 rows of 5,000 columns": ["init", folder / "wide.csv"],
        "`validate` on 30,000 rows": ["validate", project, "--method", "bootstrap", "--by", "town"],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        rows = [[case, *in_new_process(answer, *words)] for case, words in cases(Path(name)).items()]
    print_markdown(["case", "answer", "time, after imports", "memory"], rows)
