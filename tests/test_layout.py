import ast
from graphlib import TopologicalSorter

from bocpd_dirichlet._state.old_pickles import _GONE

from .support import ROOT

PACKAGE = ROOT / "bocpd_dirichlet"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            options = base.with_suffix(".py"), base / f"{node.names[0].name}.py", base / "__init__.py"
            yield next(option for option in options if option.exists())


def test_imports_point_one_way_between_files_and_between_folders():
    files = {path: set(imports(path)) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"}
    folders = {}
    for path, targets in files.items():
        home = path.relative_to(PACKAGE).parts[0]
        folders.setdefault(home, set()).update({target.relative_to(PACKAGE).parts[0] for target in targets} - {home})
    assert set(TopologicalSorter(files).static_order()) >= set(files)  # a circle raises CycleError
    order = list(TopologicalSorter(folders).static_order())
    layers = ["_numerics", "_preprocess", "_models", "_filter", "_decide", "_engine", "_cli"]
    assert sorted(layers, key=order.index) == layers


def test_the_recursion_knows_a_model_only_by_its_interface():
    for name in "recursion", "pruning", "smoothing", "filter":
        models = {path.name for path in imports(PACKAGE / "_filter" / f"{name}.py") if path.parent.name == "_models"}
        assert models <= {"interface.py"}


def test_no_stand_in_for_an_old_pickle_hides_a_module():
    for name in _GONE:
        path = PACKAGE.joinpath(*name.split("."))
        assert not path.is_dir() and not path.with_suffix(".py").exists()
