"""Set up a private environment in .venv, then open the dashboard or run the tests.

python run.py [PROJECT] [flags of gmse app]
python run.py test [arguments of pytest]

GMSE_EXTRAS=postgresql,spark installs those extras too.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(testing: bool) -> None:
    """Install the pinned packages, unless this very set is there already."""
    extras = ",".join(filter(None, ["test" * testing, os.environ.get("GMSE_EXTRAS")]))
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(pins + f"{ROOT}{os.environ.get('GMSE_EXTRAS', '')}".encode()).hexdigest()
    stamps = [ENVIRONMENT / name for name in (["app.stamp", "test.stamp"] if testing else ["app.stamp"])]
    if all(stamp.is_file() and stamp.read_text() == wanted for stamp in stamps):
        return
    print("Installing into .venv. This takes a few minutes, the first time only.", file=sys.stderr)
    if subprocess.call([sys.executable, "-m", "venv", str(ENVIRONMENT)]):
        sys.exit("Could not create .venv. On Debian or Ubuntu, install the package python3-venv first.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.call([*pip, "-e", f".[{extras}]" if extras else "."], cwd=ROOT):
        sys.exit("Could not install the packages. On a closed network, see docs/install.md.")
    for stamp in stamps:
        stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("GMSE Explorer needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    install(testing)
    if testing:
        return subprocess.call([PYTHON, "-m", "pytest", *arguments[1:]], cwd=ROOT)
    command = [PYTHON, "-m", "gmse_core", "app", *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    return os.execv(PYTHON, command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
