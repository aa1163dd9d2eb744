"""The texts that the source passes to `say`."""

import ast
import re

from babel.messages.pofile import read_po

from tests.support.reference import ROOT


def said():
    texts = set()
    for path in (path for folder in ("gmse_core", "gmse_ui", "pages") for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_said = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == "say"
            if is_said and isinstance(node.args[0], ast.Constant):
                texts.add(node.args[0].value)
    for path in (ROOT / "assets/templates").glob("*.html"):
        texts.update(re.findall(r'say\("([^"]+)"', path.read_text(encoding="utf-8")))
    return sorted(texts)


def read(path):
    with path.open("rb") as file:
        return read_po(file)
