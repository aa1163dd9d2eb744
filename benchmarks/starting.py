"""How long the command takes to start, beside importing pandas and scipy.sparse."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import print_markdown, reference, timed

ROUNDS = 9


def run(*words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        snapshot, gmse = Path(folder, "small.gmse"), ("-m", "gmse_core")
        run(*gmse, "build", reference("istat_education.toml"), "--output", snapshot)
        commands = {
            "import pandas, scipy.sparse": ("-c", "import pandas, scipy.sparse"),
            "gmse --help": (*gmse, "--help"),
            "gmse --version": (*gmse, "--version"),
            "gmse estimate, from the paper's snapshot": (*gmse, "estimate", snapshot, "--by", "province"),
        }
        times = [[timed(lambda words=words: run(*words))[0] for words in commands.values()] for _ in range(ROUNDS)]
    medians = dict(zip(commands, map(statistics.median, zip(*times, strict=True)), strict=True))
    baseline = next(iter(medians.values()))
    rows = [[name, f"{seconds:.2f} s", f"{seconds / baseline:.2f}×"] for name, seconds in medians.items()]
    print_markdown(["command", "time", "over the imports"], rows)


if __name__ == "__main__":
    main()
