"""Builds the compiled kernel. Where that fails the install goes on, and its NumPy twin runs."""

import sys

from setuptools import Extension, setup

# A fused multiply-add would round differently from the twin.
FLAGS = ["/std:c11", "/fp:precise"] if sys.platform == "win32" else ["-O3", "-ffp-contract=off"]

kernel = Extension(
    "fcdlms.arithmetic._compiled",
    ["fcdlms/arithmetic/kernel.c"],
    depends=["fcdlms/arithmetic/kernel_loops.h"],
    extra_compile_args=FLAGS,
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
