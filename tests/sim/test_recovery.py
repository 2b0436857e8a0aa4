import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from linphase.api import Model, design, to_verilog
from linphase.pipeline import ops
from linphase.sim.runner import run_cocotb
from support import need, one_of_each, pinned_narrow, rebuilt, spec_of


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
    when = result.length + 7
    x = np.random.default_rng(0).integers(-300, 300, when + samples + result.pipeline.latency)
    (folder / "core.v").write_text(to_verilog(result))
    plan = {"x": x.tolist(), "when": when, "flips": flips, "interval": result.pipeline.interval}
    (folder / "plan.json").write_text(json.dumps(plan))
    shutil.copy(Path(__file__).with_name("flip_bench.py"), folder)
    assert run_cocotb(folder, "dut", "flip_bench", "icarus", seconds=600) == {"flips": None}
    runs = np.array(json.loads((folder / "runs.json").read_text()))
    return np.abs(runs - Model(result)(x)[: runs.shape[1]])[:, when - result.pipeline.latency :]


HEALING = {
    "accumulators-first": lambda: one_of_each("piecewise", True),
    "reset-bank": lambda: design(pinned_narrow(recovery=True, minimize="memory")),
    "blockwise": lambda: one_of_each("blockwise"),
    "modulated": lambda: one_of_each("modulated", True),
    "time-reversed": lambda: one_of_each("time-reversed", True),
    "truncated-iir": lambda: one_of_each("truncated-iir", True),
    "hann": lambda: design(spec_of({"kind": "window", "shape": "hann", "length": 40}, recovery=True)),
}


@pytest.mark.parametrize("name", HEALING)
def test_with_recovery_the_output_heals_in_the_stated_time(tmp_path, name):
    result = HEALING[name]()
    assert result.parameters.get("ordering") == name or "-" not in name or result.architecture == name
    healed = result.recovery_samples + result.pipeline.latency
    errors = errors_after(result, state_bits(result), healed + 200, tmp_path)
    assert errors.any(axis=1).mean() >= 0.5
    assert not errors[:, healed:].any()


def test_a_flipped_counter_moves_the_sections_and_leaves_the_output_right(tmp_path):
    result = one_of_each("time-reversed", True)
    (counter,) = (op.out for op in result.pipeline.ops if isinstance(op, ops.Count) and op.out.high > 1)
    healed = result.recovery_samples + result.pipeline.latency
    flips = [([f"{counter.name}_count"], bit) for bit in range(counter.bits - 1)]
    errors = errors_after(result, flips, healed + 200, tmp_path)
    assert errors.max() > 10
    assert errors[:, healed:].max() <= 2


def test_a_scanned_line_heals_after_a_flip_in_its_addresses(tmp_path):
    result = rebuilt(one_of_each("direct", True), clocks_per_sample=8)
    tallies = [op.out for op in result.pipeline.ops if isinstance(op, ops.Tally)]
    flips = [([tally.name], bit) for tally in tallies for bit in range(tally.bits)]
    healed = result.recovery_samples + result.pipeline.latency
    errors = errors_after(result, flips, healed + 50, tmp_path)
    assert errors.any(axis=1).mean() >= 0.5
    assert not errors[:, healed:].any()


def test_without_recovery_a_plain_cascade_never_heals(tmp_path):
    result = one_of_each("piecewise")
    flips = [flip for flip in state_bits(result, most=99) if "accumulator" in flip[0][0]]
    assert result.recovery_samples is None
    assert errors_after(result, flips, 3000, tmp_path)[:, -100:].any(axis=1).tolist() == [True] * 3
