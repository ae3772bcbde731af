"""Installs with and without a compiler, the sanitizers, and a cluster of both paths."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT
from support.building import build_wheel
from support.hosts import need, output_of
from support.scenarios import assert_identical, small

import fcdlms
from fcdlms.arithmetic import kernel

UNSET = {name: value for name, value in os.environ.items() if name != "FCDLMS_KERNEL"}
# An editable install would lend the checkout's kernel to a package that lacks its own.
ALONE = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]\n"


def install(folder, **environment):
    with zipfile.ZipFile(build_wheel(folder, **environment)) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def python(code, *arguments, **options):
    command = [sys.executable, "-c", ALONE + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **{"env": UNSET, **options})


@pytest.mark.system
@pytest.mark.parametrize(("compiler", "name"), [("cc", "c-"), ("no-such-compiler", "numpy")])
def test_an_install_works_with_or_without_a_compiler_and_says_which(tmp_path, compiler, name):
    need("cc")
    site, main = install(tmp_path, CC=compiler), "from fcdlms.cli import main; main()"
    assert f"kernel: {name}" in python(main, "--version", cwd=site).stdout
    small().save(tmp_path / "small.toml")
    done = python(main, "run", tmp_path / "small.toml", "--out", tmp_path / "out", cwd=site)
    assert done.returncode == 0, done.stderr
    assert_identical(fcdlms.load_result(tmp_path / "out"), fcdlms.simulate(small()))
    python(main, "simulate", tmp_path / "small.toml", "--out", tmp_path / "alone", cwd=site)
    assert fcdlms.load_result(tmp_path / "alone").summary["versions"]["kernel"].startswith(name)


@pytest.mark.system
def test_the_sanitizers_find_nothing_in_odd_shapes_but_do_find_an_overrun(tmp_path):
    need("gcc")
    runtime = output_of("gcc", "-print-file-name=libasan.so").strip()
    if not os.path.isabs(runtime):
        pytest.skip("gcc has no address sanitizer here")
    flags = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    site = install(tmp_path, CC="gcc", CFLAGS=flags, LDFLAGS=flags)
    shutil.copy(ROOT / "tests" / "arithmetic" / "test_kernel.py", site)
    watched = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    options = {"cwd": site, "env": UNSET | watched}
    done = python("import pytest; sys.exit(pytest.main(['-s', 'test_kernel.py']))", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    lie = (
        "import numpy as np; from fcdlms.arithmetic import kernel\n"
        "x = np.lib.stride_tricks.as_strided(np.ones(1000), (1001,)); kernel.dot(x, x)"
    )
    assert "heap-buffer-overflow" in python(lie, **options).stderr


def test_the_version_names_the_kernel_and_a_bad_choice_gets_a_message(command_line, start):
    assert f"kernel: {kernel.NAME}\n" in command_line("--version").output
    for name, value in ("FCDLMS_KERNEL", "fast"), ("FCDLMS_THREADS", "0"):
        command = start("simulate", "fig3a", env=UNSET | {name: value})
        assert command.wait() == 2
        assert f'error: {name} is "{value}"' in command.output


@pytest.mark.system
@pytest.mark.parametrize("changes", [{}, {"fusion": {}, "graph": {"topology": "ring"}}])
def test_a_cluster_may_mix_both_paths(tmp_path, start, changes):
    pytest.importorskip("fcdlms.arithmetic._compiled")
    scenario = small({"nodes.algorithm": ["lms", "nlms", "lms"], **changes}, taps=137)
    scenario.save(tmp_path / "mixed.toml")
    address, twin = f"ipc://{tmp_path}/socket", UNSET | {"FCDLMS_KERNEL": "numpy"}
    center = start("fusion-center", "mixed.toml", "--bind", address, "--out", "out", env=UNSET)
    for number, environment in enumerate([twin, twin, UNSET], 1):
        start("node", "--connect", address, "--id", number, env=environment)
    assert center.wait() == 0, center.output
    assert_identical(fcdlms.load_result(tmp_path / "out"), fcdlms.simulate(scenario))
