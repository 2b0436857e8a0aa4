from pathlib import Path

import numpy as np
import pytest
from scipy.signal import firwin

from compiling import run_c
from helpers import SMALL, assert_meets
from linphase.api import design, load, parse_spec, write_packet
from linphase.report.header import header_files

TAPS = firwin(31, 0.4)
WHOLE = np.rint(TAPS * 2**17).astype(int)
PACKET = WHOLE[:16].tolist()


@pytest.fixture(scope="module")
def equaliser():
    response = {"kind": "taps", "values": [1, 2, 1], "tolerance": 0}
    return design(parse_spec({"response": response, "reload": {"length": 31, "fraction_bits": 17}}, name="eq"))


@pytest.fixture
def packet(equaliser, tmp_path, monkeypatch, command):
    """Runs the command in a folder with a core of 31 taps of 18 bits, and `taps.csv`."""
    monkeypatch.chdir(tmp_path)
    Path("design.json").write_text(equaliser.to_json())
    np.savetxt("taps.csv", TAPS)
    return lambda *arguments: command("packet", ".", *arguments)


def signed(word):
    return word - (word >> 23 << 24)


READERS = {
    "out.bin": lambda path: [signed(int.from_bytes(path.read_bytes()[i : i + 3], "little")) for i in range(0, 48, 3)],
    "out.hex": lambda path: [signed(int(word, 16)) for word in path.read_text().split()],
    "out.MEM": lambda path: [signed(int(word, 16)) for word in path.read_text().split()],
    "out.csv": lambda path: np.loadtxt(path, dtype=int).tolist(),
    "out.npy": lambda path: np.load(path).tolist(),
}


@pytest.mark.parametrize("name", READERS)
def test_each_form_holds_the_first_half_of_the_rounded_taps(packet, name):
    assert packet("taps.csv", name) == (0, f"Wrote a packet of 16 words to {name}\n")
    assert READERS[name](Path(name)) == PACKET


def test_c_arrays_compile_side_by_side_whatever_their_files_are_called(packet, tmp_path):
    names = ["2.4 kHz-wide.h", "int.h"]
    assert [packet("taps.csv", name)[0] for name in names] == [0, 0]
    body = 'for (int i = 0; i < 16; i++) printf("%d %d ", eq_2_4_kHz_wide_packet[i], eq_int_packet[i]);'
    assert [*map(int, run_c(tmp_path, names, body))] == np.repeat(PACKET, 2).tolist()


def test_whole_numbers_are_sent_as_they_are_unless_their_scale_is_given(packet):
    Path("q15.mem").write_text("".join(f"{tap % 65536:04x}\n" for tap in WHOLE // 4))
    assert "Set --tap-bits" in packet("q15.mem", "out.npy")[1]
    status, printed = packet("q15.mem", "out.npy", "--tap-bits", 16)
    assert (status, "give --fraction-bits 15" in printed) == (0, True)
    assert np.array_equal(np.load("out.npy"), WHOLE[:16] // 4)
    assert packet("q15.mem", "out.npy", "--tap-bits", 16, "--fraction-bits", 15)[1].startswith("Wrote")
    assert np.array_equal(np.load("out.npy"), WHOLE[:16] // 4 * 4)


def test_a_spec_is_designed_to_fit(packet):
    Path("narrow.toml").write_text("[response]\n" + "".join(f"{key} = {value!r}\n" for key, value in SMALL.items()))
    half = write_packet(load("."), "narrow.toml", "out.bin") / 2**17
    assert_meets(np.concatenate([half, half[-2::-1]]), (0, 0.2, 1, 0.01), (0.4, 1, 0, 0.001))


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("0.1 0.2 0.4", ["x.txt", "out.h"], "x.txt: The taps do not have the symmetry"),
        ("0.01\n" * 33, ["x.txt", "out.h"], "33 taps do not fit"),
        ("-1 200000 -1", ["x.txt", "out.h"], "unless --fraction-bits gives their scale"),
        ("0.5 1e308 0.5", ["x.txt", "out.h"], "Check that it is the file you meant"),
        ("g = [1, 2, 1]\nh = [1, 3, 1]", ["x.py", "out.h"], "Set --select"),
        ("", ["x.toml", "out.h", "--select", "h"], "is a spec"),
        ("1 2 1", ["x.txt", "out.coe"], "ends in .h, .bin"),
        ("1 2 1", ["x.csv", "x.csv"], "is the input"),
    ],
)
def test_bad_taps_exit_2_and_write_nothing(packet, tmp_path, text, arguments, words):
    Path(arguments[0]).write_text(text)
    status, printed = packet(*arguments)
    assert (status, words in printed) == (2, True), printed
    assert (Path(arguments[0]).read_text(), list(tmp_path.glob("out*"))) == (text, [])


def test_a_fixed_core_takes_no_packet_and_the_cores_header_is_not_replaced(packet, command, folder, equaliser):
    assert "[reload]" in command("packet", folder, "taps.csv", "out.h")[1]
    Path("eq.h").write_text(header_files(equaliser)["eq.h"])
    assert "a core's own header" in packet("taps.csv", "eq.h")[1]
