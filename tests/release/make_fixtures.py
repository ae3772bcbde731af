"""Have the release write down its numbers and its public names, in tests/fixtures/release-0.1.0.

    python tests/release/make_fixtures.py [FOLDER]

This installs the release from git history, and runs again under it. Run it to add a case, and
never to follow a change: today's code has no part in what it writes.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from release import cases, history, pinned

import fcdlms

PAGES = [
    *("python", "plugins", "scenario", "results", "design"),
    *("sweeps", "theory", "faults", "recordings"),
]


def printed(*arguments):
    return subprocess.check_output([sys.executable, "-m", "fcdlms", *arguments], text=True)


def flags(*command):
    """The flags of a command and of all commands under it, from their help."""
    options, _, commands = printed(*command, "--help").partition("\nCommands:\n")
    own = re.findall(r"^  (-[\w-]+)(?:, (-[\w-]+))?", options, re.MULTILINE)
    found = {" ".join(["fcdlms", *command]): [flag for pair in own for flag in pair if flag]}
    for name in re.findall(r"^  ([\w-]+)", commands, re.MULTILINE):
        found |= flags(*command, name)
    return found


def parameters():
    """The parameters of each public function, and of each documented method that has some."""
    functions = [getattr(fcdlms, name) for name in fcdlms.__all__ if name.islower()]
    functions += [getattr(fcdlms.Scenario, name) for name in ("load", "from_dict", "save")]
    functions += [fcdlms.Result.plot, fcdlms.Design.save]
    return {
        function.__qualname__: [p for p in inspect.signature(function).parameters if p != "self"]
        for function in functions
    }


def documented(page):
    """Each word that a page of the manual sets as code within its text."""
    text = re.sub(r"```.*?```", "", history.read(f"docs/{page}.md"), flags=re.DOTALL)
    return sorted(set(re.findall(r"[A-Za-z_]\w+", " ".join(re.findall(r"`([^`]+)`", text)))))


def fixtures():
    scenarios = {**cases.quick(), **cases.slow()}
    yield (
        "numbers",
        {
            name: pinned.numbers_of(fcdlms.simulate(scenario, plugins=cases.PLUGINS))
            for name, scenario in scenarios.items()
        },
    )
    formulas = {}
    for algorithm in ("lms", "nlms"):
        for name in cases.THEORY:
            answer = getattr(fcdlms.theory, name)({**cases.STEADY, "algorithm": algorithm})
            formulas[f"{name}, {algorithm}"] = pinned.thin(answer)
    yield "theory", formulas
    fcdlms.Scenario.from_dict(cases.STEADY).save("steady.toml")
    yield "design", json.loads(printed("design", "steady.toml", "--json", "--verify"))
    yield "flags", flags()
    yield "parameters", parameters()
    names = {"exports": [*fcdlms.__all__, *fcdlms.theory.__all__]}
    yield "names", names | {page: documented(page) for page in PAGES}


def write(folder):
    folder.mkdir(exist_ok=True)
    for name, entries in fixtures():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    folder = Path(sys.argv[1] if sys.argv[1:] else pinned.FOLDER).resolve()
    if "FCDLMS_IS_THE_RELEASE" in os.environ:
        write(folder)
        return
    with tempfile.TemporaryDirectory() as scratch:
        environment = {**history.install(Path(scratch)), "FCDLMS_IS_THE_RELEASE": "yes"}
        again = [sys.executable, Path(__file__).resolve(), folder]
        subprocess.check_call(again, cwd=scratch, env=environment)


if __name__ == "__main__":
    main()
