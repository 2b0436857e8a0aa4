"""Compiles and runs small C programs around the headers that linphase writes."""

import os
import shutil
import subprocess

import pytest

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


def run_c(folder, headers, body, given=""):
    """The words that a `main` with this body prints, once it has passed as C99 and as C++ with no warning."""
    if not (shutil.which("cc") and shutil.which("c++")) and not os.environ.get("CI"):
        pytest.skip("There is no compiler for C and C++.")
    includes = "".join(f'#include "{name}"\n' for name in [*headers, *headers])
    (folder / "main.c").write_text(f"{includes}#include <stdio.h>\nint main(void) {{\n{body}\nreturn 0;\n}}\n")
    for command in (["c++", "-xc++", "-std=c++11", "-fsyntax-only"], ["cc", "-std=c99", "-o", "main"]):
        done = subprocess.run([*command, *STRICT, "main.c"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    return subprocess.run([folder / "main"], input=given, capture_output=True, text=True, check=True).stdout.split()
