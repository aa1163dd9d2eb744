"""What `lint-imports` cannot see. It compares a package's modules with each other, but not with its `__init__`."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp

from gmse_core.names import ESTIMATOR_OFFERS
from gmse_core.table.estimators import ESTIMATORS


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("gmse_core", "gmse_ui", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # at a circle, its error lists the modules
    assert order.index("gmse_core.table.posterior") < order.index("gmse_core.engine")


def test_the_commands_parser_imports_nothing_heavy():
    code = "import sys, gmse_core.cli.parser; print({'numpy', 'pandas', 'scipy', 'duckdb'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_the_estimators_on_offer_are_those_that_have_formulas():
    assert list(ESTIMATOR_OFFERS) == list(ESTIMATORS)
