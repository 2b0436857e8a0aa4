import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import need, one_of_each, pinned_narrow, rebuilt, spec_of
from linphase.api import Model, design, to_verilog
from linphase.pipeline.ir import ops
from linphase.sim.runner import run_cocotb


def state_bits(result, most=8):
    """A high bit of accumulators, recursions and delay lines, in registers and in memories."""
    found = {}
    for op in (op for op in result.pipeline.ops if isinstance(op, ops.Delay)):
        name, role = op.out.name, op.out.name.rpartition("_")[2].rstrip("0123456789")
        path = [f"{name}_line", "line", 3] if op.in_memory else [name]
        found.setdefault((role, op.in_memory), []).append((path, op.out.bits - 2))
    return [flips[index] for flips in found.values() for index in sorted({0, len(flips) // 2, len(flips) - 1})][:most]


def errors_after(result, flips, samples, folder):
    """For each flip, how far each output after it is from the golden model's."""
    need("icarus")
    channels, latency = result.spec.data.channels, result.pipeline.latency
    when = max(result.length + 7, latency) * channels
    x = np.random.default_rng(0).integers(-300, 300, (-(-(when + samples + latency) // channels), channels))
    (folder / "core.v").write_text(to_verilog(result))
    plan = {"x": x.ravel().tolist(), "when": when, "flips": flips}
    (folder / "plan.json").write_text(json.dumps(plan))
    shutil.copy(Path(__file__).with_name("flip_bench.py"), folder)
    assert run_cocotb(folder, "dut", "flip_bench", "icarus", seconds=600) == {"flips": None}
    runs = np.array(json.loads((folder / "runs.json").read_text()))
    return np.abs(runs - Model(result)(x).ravel())[:, when - latency :]


HEALING = {
    "accumulators-first": lambda: one_of_each("piecewise", True),
    "reset-bank": lambda: design(pinned_narrow(recovery=True, minimize="memory")),
    "blockwise": lambda: one_of_each("blockwise"),
    "modulated": lambda: one_of_each("modulated", True),
    "time-reversed": lambda: one_of_each("time-reversed", True),
    "truncated-iir": lambda: one_of_each("truncated-iir", True),
    "hann": lambda: design(spec_of({"kind": "window", "shape": "hann", "length": 40}, recovery=True)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HEALING)
def test_with_recovery_the_output_heals_in_the_stated_time(tmp_path, name):
    result = HEALING[name]()
    assert result.parameters.get("ordering") == name or "-" not in name or result.architecture == name
    healed = result.recovery_samples + result.pipeline.latency
    errors = errors_after(result, state_bits(result), healed + 200, tmp_path)
    assert errors.any(axis=1).mean() >= 0.5
    assert not errors[:, healed:].any()


def counters(result):
    """The path and the width of one counter of each kind and length."""
    found = {}
    for op in result.pipeline.ops:
        name = op.out.name
        if isinstance(op, ops.Count) and op.out.high:
            found.setdefault(("count", op.out.high), ([f"{name}_count"], op.out.bits - 1))
        elif isinstance(op, ops.WritePointer):
            found.setdefault(("pointer", 0), ([name], op.out.bits))
        elif isinstance(op, ops.Delay) and op.in_memory:
            for part, bits in (*((end, (op.words - 2).bit_length()) for end in ("ahead", "behind")), ("filled", 1)):
                found.setdefault(("ring", part), ([f"{name}_ring", part], bits))
        elif isinstance(op, ops.Reverse):
            addresses = [(part, (op.words - 1).bit_length()) for part in ("address", "vacated")]
            for part, bits in (*addresses, ("falling", 1), ("turning", 1), ("filled", 1)):
                found.setdefault(("lifo", part), ([f"{name}_lifo", part], bits))
    if result.pipeline.interval > 1:
        found["clocks", 0] = ([f"clock_mod{result.pipeline.interval}"], (result.pipeline.interval - 1).bit_length())
    return found


@pytest.mark.cases(in_ci=5)
@pytest.mark.parametrize(
    ("architecture", "channels", "clocks", "kinds"),
    [
        ("modulated", 1, 1, {"count", "ring"}),
        ("modulated", 3, 1, {"count", "ring"}),
        ("blockwise", 1, 1, {"ring"}),
        ("time-reversed", 1, 1, {"count", "lifo", "ring"}),
        ("direct", 1, 7, {"pointer", "clocks"}),
        ("blockwise", 1, 29, {"pointer", "clocks", "ring"}),
    ],
)
def test_the_output_heals_after_a_flip_in_any_kind_of_counter(tmp_path, architecture, channels, clocks, kinds):
    """Each counter is set to all ones, which is past the end of most, and has its lowest bit flipped."""
    result = rebuilt(one_of_each(architecture, True), {"channels": channels}, clocks_per_sample=clocks)
    found = counters(result)
    flips = [(path, change) for path, bits in found.values() for change in {0, -bits}]
    healed = result.recovery_samples * channels + result.pipeline.latency
    errors = errors_after(result, flips, healed + 100, tmp_path)
    exact = architecture in ("blockwise", "direct")
    assert {kind for kind, _ in found} == kinds
    assert (errors.max(axis=1) > 2).mean() >= 0.4
    assert errors[:, healed:].max() <= (0 if exact else 2)


@pytest.mark.slow
def test_without_recovery_a_plain_cascade_never_heals(tmp_path):
    result = one_of_each("piecewise")
    flips = [flip for flip in state_bits(result, most=99) if "accumulator" in flip[0][0]]
    assert result.recovery_samples is None
    assert errors_after(result, flips, 3000, tmp_path)[:, -100:].any(axis=1).tolist() == [True] * 3
