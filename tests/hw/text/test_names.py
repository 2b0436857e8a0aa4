"""What a reader of the Verilog sees: names that say what each net carries, and tables with one entry a line."""

import re

from helpers import SMALL, format4, spec_of
from linphase.api import design, to_verilog
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.target.devices import DEVICES
from linphase.pipeline.target.storage import Storage


def test_a_waiting_register_is_named_after_the_wire_that_it_delays():
    b = Builder(channels=1, interval=1, carry=None, storage=Storage(DEVICES["ecp5"]))
    b.scope = "other"
    assert b.at(Wire("taps_sum1", -8, 7, 2, 2), 4).name == "taps_sum1_d2"
    b.at(Wire("taps_sum1", -8, 7, 9, 9), 11)
    assert [op.out.name for op in b.ops] == ["taps_sum1_d1", "taps_sum1_d2", "taps_sum1_d1_2", "taps_sum1_d2_2"]
    assert [b.sort_key(op.out) for op in b.ops] == [f"other_wait{count}" for count in (1, 2, 3, 4)]


def test_a_valid_bit_is_named_after_its_block_and_its_stage():
    response = {"kind": "taps", "values": [3, 10, 3], "fraction_bits": 4}
    result = design(spec_of(response, architecture="direct", products="dsp"))
    found = {int(stage): block for block, stage in re.findall(r"else (\w+)_valid(\d+) <=", to_verilog(result))}
    assert list(found) == list(range(1, result.pipeline.output.stage + 1))
    assert list(dict.fromkeys(found.values())) == ["sample", "taps", "output"]


def test_a_helper_wire_is_named_after_what_it_reads():
    text = to_verilog(format4(56))
    assert "wire stage2_taps_first_row1_by_bank1 = 2'd0 >> stage2_taps_bank1[0];" in text
    assert re.search(r"wire \[1:0\] (\w+)_plus_1 = \1 \+ 1'd1;", text)


def test_a_table_has_one_entry_a_line():
    rom = to_verilog(design(spec_of(SMALL, architecture="direct", clocks_per_sample=40, minimize="area")))
    for text, entry in ((rom, r"\d+'d\d+: "), (to_verilog(format4(112)), r"\btaps\[\d+\] = ")):
        assert max(len(re.findall(entry, line)) for line in text.splitlines()) == 1
