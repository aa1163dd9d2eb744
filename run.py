"""Set up a private environment in .venv, then open the dashboard or run the tests.

python run.py [PROJECT] [flags of gmse app]
python run.py test [arguments of pytest]   without any, all but the slow tests

GMSE_EXTRAS=postgresql,spark installs those extras too.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
# The versions for which all the pinned packages have wheels, on Windows too. .ci/run checks each.
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
_TWO_AT_A_TIME = ("--numprocesses=2", "--dist=loadfile")


def check_python() -> None:
    version = "{}.{}".format(*sys.version_info)
    if version in PYTHONS and sys.maxsize > 2**32:
        return
    example = f"py -{PYTHONS[-1]}" if os.name == "nt" else f"python{PYTHONS[-1]}"
    sys.exit(
        f"GMSE Explorer needs a 64-bit Python from {PYTHONS[0]} to {PYTHONS[-1]}, and this is "
        f"{64 if sys.maxsize > 2**32 else 32}-bit Python {version}. Install one, and run: {example} run.py"
    )


def make_environment() -> None:
    """Make .venv, anew if another Python made it or it has moved."""
    stamp, maker = ENVIRONMENT / "python.stamp", f"{sys.version} {sys.base_prefix} {ROOT}"
    if Path(PYTHON).exists() and stamp.is_file() and stamp.read_text(encoding="utf-8") == maker:
        return
    is_inside = Path(sys.prefix).resolve() == ENVIRONMENT.resolve()  # it cannot clear the one that it runs in
    if not is_inside and subprocess.call([sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]):
        sys.exit("Could not create .venv. On Debian or Ubuntu, install the package python3-venv first.")
    stamp.write_text(maker, encoding="utf-8")


def link_by_relative_path() -> None:
    """Point .venv on Windows to this checkout by a path without accents.

    pip leaves the full path in UTF-8, which Python 3.11 reads in the system's code page, and so would not find.
    """
    for link in ENVIRONMENT.glob("Lib/site-packages/*gmse_explorer.pth"):
        if not link.read_bytes().isascii():
            link.write_text(os.path.relpath(ROOT, link.parent), encoding="ascii")


def install(testing: bool) -> None:
    """Install the pinned packages, unless this very set is there already."""
    extras = ",".join(filter(None, ["test" * testing, os.environ.get("GMSE_EXTRAS")]))
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(pins + os.environ.get("GMSE_EXTRAS", "").encode()).hexdigest()
    stamps = [ENVIRONMENT / name for name in (["app.stamp", "test.stamp"] if testing else ["app.stamp"])]
    if all(stamp.is_file() and stamp.read_text() == wanted for stamp in stamps):
        return
    print("Installing into .venv. This takes a few minutes, the first time only.", file=sys.stderr)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.call([*pip, "-e", f".[{extras}]" if extras else "."], cwd=ROOT):
        sys.exit("Could not install the packages. On a closed network, see docs/install.md.")
    for stamp in stamps:
        stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    check_python()
    make_environment()
    testing = arguments[:1] == ["test"]
    install(testing)
    link_by_relative_path()
    if testing:
        chosen = arguments[1:] or ["-m", "not slow"]
        return subprocess.call([PYTHON, "-m", "pytest", *_TWO_AT_A_TIME, *chosen], cwd=ROOT)
    command = [PYTHON, "-m", "gmse_core", "app", *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    return os.execv(PYTHON, command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
