"""A pytest plugin that imitates another processor, to find tests that rest on the luck of a search.

With `--nudge N`, the last bits of every solver's results change, and the search for pieces gets another seed. The
change depends only on N and on the result itself, so the same spec still gives the same design within a process.
"""

import sys
from functools import wraps

import numpy as np
import pytest

from linphase.design.polynomial.search import Search

NUMPY_SOLVERS = ["eigvals", "lstsq", "pinv", "solve"]
SCIPY_SOLVERS = ["cho_solve", "dgels", "least_squares", "linprog", "lstsq", "solve_toeplitz", "solve_triangular", "svd"]


def nudged(result, seed):
    """A solver's result with the last three bits of each real number changed. Zeros and infinities stay."""
    if isinstance(result, tuple):
        return tuple(nudged(part, seed) for part in result)
    if isinstance(result, dict) and result.get("x") is not None:
        result["x"] = nudged(result["x"], seed)
    if not (isinstance(result, np.ndarray) and result.dtype == np.float64):
        return result
    bits = result.copy().view(np.uint64)
    mixed = (bits + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(61)
    return np.where(np.isfinite(result) & (result != 0), (bits ^ mixed).view(np.float64), result)


def nudge(patch, seed):
    def shaken(solver):
        return wraps(solver)(lambda *arguments, **options: nudged(solver(*arguments, **options), seed))

    def reseeded(search, *arguments, start=Search.__init__, **options):
        start(search, *arguments, **options)
        search._random = np.random.default_rng(seed)

    patch.setattr(Search, "__init__", reseeded)
    for name in NUMPY_SOLVERS:
        patch.setattr(np.linalg, name, shaken(getattr(np.linalg, name)))
    for module in [module for name, module in sys.modules.items() if name.startswith("linphase.design.")]:
        for name in vars(module).keys() & SCIPY_SOLVERS:
            patch.setattr(module, name, shaken(getattr(module, name)))


def pytest_addoption(parser):
    parser.addoption("--nudge", type=int, default=0, metavar="N", help="change the last bits of the solvers' results")


def pytest_configure(config):
    if seed := config.getoption("nudge"):
        nudge(patch := pytest.MonkeyPatch(), seed)
        config.add_cleanup(patch.undo)
