"""The user's program leaves out nothing that the release offered, and uses nothing else."""

import ast
import re
import subprocess
import sys
from pathlib import Path

from release import pinned

PROGRAM = {
    name: Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
    for name in ("test_python", "test_commands", "test_numbers", "cases", "user_code")
}
TREES = [node for text in PROGRAM.values() for node in ast.walk(ast.parse(text))]

# The manual sets these as code too, but they are placeholders, paths or other programs' names.
PROSE = [
    *("ADDRESS", "DIR", "FILE", "KEY", "NAME", "Name", "SECONDS", "module", "null"),
    *("basicConfig", "gca", "plt", "show", "make", "v7", "shared", "benchmarks", "soak"),
    *("test", "tests", "test_conclusions", "test_runs", "theory_accuracy"),
]

# Values of `event` that need a fault at the right moment, which this program doesn't stage.
EVENTS = ["back", "disconnected", "reconnected", "silent", "stalled"]

HELP_OF_EACH = """
import contextlib, runpy, sys
for command in sys.argv[1:]:
    sys.argv = [*command.split(), "--help"]
    with contextlib.suppress(SystemExit):
        runpy.run_module("fcdlms", run_name="__main__")
"""


def test_it_uses_each_name_in_the_manual():
    code = re.sub(r'""".*?"""|# [^\n]*', "", "\n".join(PROGRAM.values()), flags=re.DOTALL)
    used = set(re.findall(r"\w+", code))
    documented = {name for names in pinned.stored("names").values() for name in names}
    assert documented - used - {*PROSE, *EVENTS} == set()


def test_it_passes_each_parameter_by_name():
    calls = [node for node in TREES if isinstance(node, ast.Call)]
    passed = {(getattr(c.func, "attr", ""), given.arg) for c in calls for given in c.keywords}
    for function, parameters in pinned.stored("parameters").items():
        assert {(function.rpartition(".")[2], name) for name in parameters} <= passed


def test_it_gives_each_flag_to_each_command():
    calls = [node for node in TREES if isinstance(node, ast.Call) and node.args]
    lines = [ast.unparse(call.args[0]).lstrip("f").strip("'\"") for call in calls]
    for command, flags in pinned.stored("flags").items():
        start = command.replace("fcdlms", "fcdlms( -q| --quiet)?")
        words = {word for line in lines if re.match(f"{start} ", line) for word in line.split()}
        assert words, command
        assert set(flags) - words <= {"-h", "--help"}, command


def test_it_imports_no_inner_module():
    for text in PROGRAM.values():
        assert not re.search(r"(from|import) fcdlms\.", text)
    exports = {*pinned.stored("names")["exports"], "theory", "__all__", "__version__"}
    for node in TREES:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fcdlms":
            assert node.attr in exports
        if isinstance(node, ast.ImportFrom) and node.module == "fcdlms":
            assert {alias.name for alias in node.names} <= exports


def test_each_command_still_lists_its_flags(tmp_path):
    """The quick stand-in for test_commands.py."""
    stored = pinned.stored("flags")
    command = [sys.executable, "-c", HELP_OF_EACH, *stored]
    pages = subprocess.check_output(command, cwd=tmp_path, text=True).split("Usage: ")[1:]
    for (name, flags), page in zip(stored.items(), pages, strict=True):
        assert page.startswith(name)
        assert set(flags) <= set(re.findall(r"-[\w-]+", page.partition("\nOptions:")[2])), name
