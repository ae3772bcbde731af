"""What holds for the package as a whole: its examples run, and its names and types are sound."""

import ast
import doctest
import inspect
import subprocess
import sys
from collections import Counter

import pytest
from support import ROOT

import fcdlms
from fcdlms import theory
from fcdlms.algorithms.filters import FILTERS

SOURCES = {
    path.relative_to(ROOT / "fcdlms").as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "fcdlms").rglob("*.py")
}
PUBLIC = {name: getattr(home, name) for home in (fcdlms, theory) for name in home.__all__}
WITH_EXAMPLES = [
    name
    for name, value in PUBLIC.items()
    if inspect.isfunction(value) or name in ("Scenario", "Result", "Design", "Fit")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_each_public_name_give_what_they_show(name, tmp_path, monkeypatch):
    runner, complaints = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        (tmp_path / example.name).mkdir()
        monkeypatch.chdir(tmp_path / example.name)
        runner.run(example, out=complaints.append)
    assert not complaints, "".join(complaints)
    assert runner.tries


@pytest.mark.parametrize("name", [n for n in WITH_EXAMPLES if inspect.isfunction(PUBLIC[n])])
def test_each_parameter_of_a_public_function_is_documented(name):
    section = inspect.getdoc(PUBLIC[name]).split("Parameters\n")[1].split("Returns\n")[0]
    heads = [line.partition(" :")[0] for line in section.splitlines()[1:] if line[:1].strip()]
    assert ", ".join(heads).split(", ") == list(inspect.signature(PUBLIC[name]).parameters)


def test_no_two_classes_share_a_name():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_code_asks_which_filter_runs():
    def names_a_filter(node):
        return any(getattr(inner, "value", None) in tuple(FILTERS) for inner in ast.walk(node))

    tests = [
        f"{file}:{node.lineno}"
        for file, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue) and names_a_filter(node)
    ]
    assert tests == []


@pytest.mark.system
def test_a_type_checker_sees_the_real_types(tmp_path):
    pytest.importorskip("mypy")
    lines = [f"reveal_type(fcdlms.{name})" for name in (*fcdlms.__all__, "theory.msd")]
    (tmp_path / "script.py").write_text("\n".join(["import fcdlms", *lines, "fcdlms.rnu"]))
    command = [sys.executable, "-m", "mypy", "--strict", str(tmp_path / "script.py")]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert said.count('Revealed type is "def (') == len(lines), said
    assert said.count(": error:") == said.count('has no attribute "rnu"') == 1, said
