"""Files that could be taken for other taps than they hold. Each gives its own taps, or a refusal that says why."""

import json
import struct

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import firwin

from linphase.api import InputError
from linphase.files.taps import read_tap_file
from tap_files import intel_record

TAPS = [-3, 20, 100, 20, -3]
VECTOR = "-3,20,100,20,-3"


@pytest.fixture
def check(tmp_path):
    """Asserts that a file gives the taps that are expected, or an error that matches them if they are a pattern."""

    def run(name, text, expected, **keys):
        (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        if isinstance(expected, str):
            with pytest.raises(InputError) as refusal:
                read_tap_file(path, most=1000, **keys)
            assert expected in str(refusal.value).replace(str(path), "")
        else:
            assert read_tap_file(path, most=1000, **keys).taps == list(expected)

    return run


def mif(words, width=16, radix="HEX"):
    entries = "".join(f"{n}:{word};\n" for n, word in enumerate(words))
    return f"WIDTH={width};\nDEPTH={len(words)};\nADDRESS_RADIX=UNS;\nDATA_RADIX={radix};\nCONTENT BEGIN\n{entries}END;"


def intel(words, size):
    records = (intel_record(n, 0, (word % 256**size).to_bytes(size)) for n, word in enumerate(words))
    return "".join(records) + intel_record(0, 1, b"")


@pytest.mark.parametrize("taps", [[0.05, 0.25, 0.4, 0.25, 0.05], firwin(31, 0.5), firwin(21, 0.3, pass_zero=False)])
@pytest.mark.parametrize("bits", [16, 32, 64])
def test_the_bits_of_floats_are_refused_in_every_format_of_words(check, taps, bits):
    words = np.array(taps, dtype=f"f{bits // 8}").view(f"u{bits // 8}").tolist()
    hexes = [f"{word:0{bits // 4}X}" for word in words]
    for name, text in {
        "t.mem": "\n".join(hexes),
        "binary.mem": "\n".join(f"{word:0{bits}b}" for word in words),
        "t.txt": "\n".join(map(str, words)),
        "t.coe": f"radix=16;\ncoefdata={','.join(hexes)};",
        "t.mif": mif(hexes, bits),
        "t.hex": intel(words, bits // 8),
        "t.h": f"uint{bits}_t h[] = {{0x{', 0x'.join(hexes)}}};",
        "t.vhd": "constant h : t(0 to N) := (" + ", ".join(f'x"{word}"' for word in hexes) + ");",
    }.items():
        check(name, text, f"float{bits}", tap_bits=bits)
    check("t.mem", "\n".join(hexes), f"float{bits}")


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("taps", [[0.25, 0.5, 0.25], [0.3, 0.4, 0.3], firwin(31, 0.5), np.hamming(21) / 2, [0.2] * 5])
def test_fixed_point_words_are_not_taken_for_floats(check, taps, bits):
    words = [round(tap * 2 ** (bits - 1)) for tap in taps]
    check("t.mem", "\n".join(f"{word % 2**bits:0{bits // 4}X}" for word in words), words, tap_bits=bits)


def as_xml(settings):
    tag = "spirit:configurableElementValue"
    return "\n".join(f'<{tag} spirit:referenceId="PARAM_VALUE.{key}">{one}</{tag}>' for key, one in settings.items())


def as_json(settings):
    return json.dumps({"parameters": {key: [{"value": one, "usage": "all"}] for key, one in settings.items()}})


def as_dict(settings):
    pairs = "".join(f"  CONFIG.{key} {{{one}}} \\\n" for key, one in settings.items())
    return f"set_property -dict [ list \\\n{pairs}] $fir\n"


def as_commands(settings):
    return "".join(f"set_property CONFIG.{key} {one} [get_ips fir]\n" for key, one in settings.items())


@pytest.mark.parametrize(
    ("name", "write"), [("t.xci", as_xml), ("t.xci", as_json), ("t.tcl", as_dict), ("t.tcl", as_commands)]
)
@pytest.mark.parametrize(
    ("settings", "bits", "expected"),
    [
        ({}, None, TAPS),
        ({"CoefficientSource": "Vector", "Coefficient_File": "old.coe"}, None, TAPS),
        ({"CoefficientSource": "COE_File", "Coefficient_File": "../" * 40 + "real.coe"}, None, "real.coe"),
        ({"CoefficientSource": "COE_File"}, None, "not in use"),
        ({"Coefficient_File": "real.coe"}, None, "may not be in use"),
        ({"Coefficient_Sets": "5"}, None, "sets of coefficients"),
        ({"CoefficientVector": "3,200,3", "Coefficient_Width": "16"}, 8, "16 bits"),
    ],
)
def test_a_vivado_vector_is_read_only_if_it_is_in_use(check, name, write, settings, bits, expected):
    check(name, write({"CoefficientVector": VECTOR, **settings}), expected, tap_bits=bits)


def test_each_compiler_in_a_script_has_its_own_settings(check):
    unused = as_dict({"CoefficientSource": "COE_File", "CoefficientVector": "1,2,1"}).replace("$fir", "$first")
    both = unused + as_dict({"CoefficientVector": VECTOR})
    check("t.tcl", both, "Set response.select")
    check("t.tcl", both, "not in use", select="CoefficientVector")
    check("t.tcl", both, TAPS, select="CoefficientVector (2)")
    variable = "set taps {-3 20 100 20 -3}\nset_property CONFIG.CoefficientVector [join $taps ,] $fir\n"
    check("t.tcl", variable, TAPS)
    check("t.tcl", variable + "set_property CONFIG.CoefficientSource COE_File $fir", "not in use")
    check("t.tcl", variable.replace("\n", "\nlappend taps 7\n", 1), "computed")


@pytest.mark.parametrize(
    ("types", "kind", "expected"),
    [
        ("type t is array (2 downto 0) of integer;", "t", [3, 2, 1]),
        ("TYPE T IS ARRAY(log2(N) - 1 DOWNTO 0) OF INTEGER;", "t", [3, 2, 1]),
        ("type t is array (0 to 2) of signed(15 downto 0);", "t", [1, 2, 3]),
        ("type t is array (0 to 2) of integer; type u is array (2 downto 0) of integer;", "t", [1, 2, 3]),
        ("type t is array (integer range 2 downto 0) of integer;", "t", [3, 2, 1]),
        ("type t is array (natural range <>) of integer;", "t", [1, 2, 3]),
        ("type t is array (natural range <>) of integer;", "t (2 downto 0)", [3, 2, 1]),
        ("type t is array (natural range <>) of signed;", "t(0 to 2)(15 downto 0)", [1, 2, 3]),
        ("type t is array (2 downto 0) of signed;", "t(open)(0 to 15)", [3, 2, 1]),
        ("type t is array (natural range <>) of integer; subtype s is t(2 downto 0);", "s", [3, 2, 1]),
        ("subtype i is natural range 2 downto 0; type t is array (i) of integer;", "t", [3, 2, 1]),
        ("signal x : u(2 downto 0);", "t(x'range)", [3, 2, 1]),
        ("signal x : u(2 downto 0);", "t(x'reverse_range)", [1, 2, 3]),
        ("", "integer_vector(2 downto 0)", [3, 2, 1]),
        ("", "work.types.t", "to or downto"),
    ],
)
def test_a_vhdl_array_runs_the_way_of_its_own_type(check, types, kind, expected):
    check("t.vhd", f"{types}\nconstant h : {kind} := (1, 2, 3);", expected)
    check("t.vhd", f"{types}\nconstant h : {kind} := (2 => 7, 1 => 8, 0 => 9);", [9, 8, 7])


HEXES = ["FFFD", "0014", "0064", "0014", "FFFD"]
SIXTEEN_BITS = {
    "t.mif": mif(HEXES),
    "unsigned.mif": mif([tap % 65536 for tap in TAPS], radix="UNS"),
    "t.coe": f"radix=16;\ncoefficient_width=16;\ncoefdata={','.join(HEXES)};",
    "bare.coe": f"radix=16;\ncoefdata={','.join(HEXES)};",
    "t.mem": "\n".join(HEXES),
    "short.mem": "FFFD 14 64 14 FFFD",
    "binary.mem": "\n".join(f"{tap % 65536:016b}" for tap in TAPS),
    "t.txt": "\n".join(str(tap % 65536) for tap in TAPS),
    "t.h": f"int16_t h[] = {{0x{', 0x'.join(HEXES)}}};",
    "t.vhd": "constant h : t := (" + ", ".join(f'x"{word}"' for word in HEXES) + ");",
    "t.fcf": "% Coefficient Format: Hexadecimal\n% Numerator : s16,15\nNumerator:\n" + "\n".join(HEXES),
}


@pytest.mark.parametrize("name", SIXTEEN_BITS)
def test_tap_bits_may_not_widen_the_words_of_a_file(check, name):
    check(name, SIXTEEN_BITS[name], TAPS, tap_bits=16)
    for bits in (18, 24, 32):
        check(name, SIXTEEN_BITS[name], "tap_bits = 16", tap_bits=bits)


@pytest.mark.parametrize(
    ("name", "text", "bits", "expected"),
    [
        ("t.mif", mif(["0003", "00C8", "0003"]), 8, "16 bits"),
        ("t.mif", mif(["0003", "00C8", "0003"]), 18, [3, 200, 3]),
        ("t.coe", "radix=10;\ncoefficient_width=16;\ncoefdata=3,200,3;", 8, "16 bits"),
        ("t.mem", "0003 00C8 0003", 8, "16 bits"),
        ("t.mem", "FFFD 00C8 FFFD", 8, "16 bits"),
        ("t.mem", "0FFD 0014 0064 0014 0FFD", 12, TAPS),
        ("t.mem", "3FFD 0014 0064 0014 3FFD", 16, "14 bits"),
        ("t.hex", intel(TAPS, 2), 8, "wider than"),
        ("t.h", "short h[] = {3, 200, 3};", 8, "16 bits"),
        ("t.h", "uint8_t h[] = {3, 0xC8, 3};", 9, [3, 200, 3]),
        ("t.h", "int32_t h[] = {0x3FFFD, 0x14, 0x3FFFD};", 18, [-3, 20, -3]),
        ("t.vhd", "constant h : t := (to_signed(200, 16), to_signed(200, 16));", 8, "16 bits"),
        (
            "t.vhd",
            'type t is array (0 to 1) of unsigned(7 downto 0);\nconstant h : t := (x"03", x"C8");',
            None,
            "no sign",
        ),
        ("t.txt", "3\n250\n250\n3\n", 16, [3, 250, 250, 3]),
    ],
)
def test_another_tap_bits_is_taken_only_where_it_leaves_no_doubt(check, name, text, bits, expected):
    check(name, text, expected, tap_bits=bits)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "-1,250\n625\n12,750\n625\n-1,250\n"),
        ("t.csv", "tap\n1,250\n12,750\n1,250\n"),
        ("t.csv", 'n,tap\n0,"1,250"\n1,"12,750"\n2,"1,250"\n'),
        ("t.csv", '"-1,250",625,"12,750",625,"-1,250"\n'),
        ("t.csv", '625\n"1,012,750"\n625\n'),
        ("t.csv", "-1,250;625;12,750;625;-1,250\n"),
        ("t.csv", "-1,250, 625, 12,750, 625, -1,250\n"),
        ("t.csv", "-1,250,\n625,\n12,750,\n625,\n-1,250\n"),
        ("t.csv", "-1.250\n625\n12.750\n625\n-1.250\n"),
        ("t.tsv", "0\t1,250\n1\t625\n2\t1,250\n"),
        ("t.coe", "radix=10;\ncoefdata=\n-1,250,\n625,\n-1,250;"),
        ("t.m", "h = [-1,250 625 12,750 625 -1,250];"),
        ("t.h", "int h[] = {-1,250, 625, 12,750, 625, -1,250};"),
        ("t.py", "h = [-1,250, 625, 12,750, 625, -1,250]"),
    ],
)
def test_marks_between_thousands_are_refused(check, name, text):
    check(name, text, "thousands")


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("t.csv", '"0,125"\n"1,250"\n"0,125"\n', [0.125, 1.25, 0.125]),
        ("t.csv", "tap\n-1,250\n2,5\n-1,250\n", [-1.25, 2.5, -1.25]),
        ("t.csv", "n;tap\n0;1,250\n1;-0,125\n2;1,250\n", [1.25, -0.125, 1.25]),
        ("t.csv", "1.125\n2\n1.125\n", [1.125, 2, 1.125]),
        ("t.csv", "1.250\n2.500\n1.250\n", [1.25, 2.5, 1.25]),
        ("t.csv", "12,250,625,250,12\n", [12, 250, 625, 250, 12]),
        ("t.h", "// the rate (48,000)\nint h[] = {12,250,625,\n250,12};", [12, 250, 625, 250, 12]),
    ],
)
def test_decimal_marks_and_plain_lists_are_not_taken_for_thousands(check, name, text, expected):
    check(name, text, expected)


def test_a_list_inside_a_function_is_not_passed_over_for_a_rate(check):
    check("t.py", "fs = 48000\ndef taps():\n    return np.array([1, 2, 1])\n", "top level")


def test_an_index_with_no_taps_beside_it_is_refused(check):
    check("t.csv", "index,tap\n0,\n1,\n2,\n", "counts the rows")


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, name, data):
    """A variable of a version 5 MATLAB file. An object of a class has no shape."""
    sizes = element(5, struct.pack("<ii", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)) + sizes + element(1, name) + data)


HANDLE = matrix(13, (6, 1), b"", element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
OBJECT = matrix(17, None, b"Hd", element(1, b"MCOS") + element(1, b"digitalFilter") + HANDLE)
WORKSPACE = matrix(9, (1, 16), b"", element(2, bytes(range(16))))


def test_an_object_in_a_mat_file_is_passed_over(tmp_path, check):
    savemat(path := tmp_path / "plain.mat", {"file": TAPS, "options": {"order": 4}, "note": "lowpass"})
    saved = path.read_bytes()
    check("t.mat", saved[:128] + OBJECT + saved[128:] + OBJECT + WORKSPACE, TAPS)
    savemat(path, {"fs": 48000.0})
    check("t.mat", path.read_bytes() + OBJECT + WORKSPACE, "objects")


@pytest.mark.parametrize("version", ["4", "5"])
def test_a_variable_in_a_mat_file_may_have_any_name(tmp_path, version):
    variables = {"allow_pickle": [1.0, 2], "names": [3.0, 4], "file": np.array(TAPS, dtype=float)}
    savemat(path := tmp_path / "t.mat", variables, format=version, do_compression=True)
    assert read_tap_file(path, select="file", most=100).taps == TAPS


@pytest.mark.parametrize(
    ("name", "text", "cause", "cured"),
    [
        ("t.m", f"function h = taps()\n%TAPS\nh = [{VECTOR}];\nend\n", "function h = taps()", f"h = [{VECTOR}];"),
        ("t.m", "function Hd = lp\nb = firpm(N, F, A);\n", "runs no code", None),
        ("t.h", f"const fir_t lp = {{5, {{{VECTOR}}}}};", "struct", f"int h[] = {{{VECTOR}}};"),
        ("t.c", f"struct fir lp = {{.n = 5, .taps = {{{VECTOR}}}}};", "struct", None),
        ("t.h", f"const fir_t all[] = {{{{5, {{{VECTOR}}}}}, {{3, {{1, 2, 1}}}}}};", "struct", None),
    ],
)
def test_taps_inside_a_function_or_a_struct_are_refused_for_that(check, name, text, cause, cured):
    check(name, text, cause)
    check(*((name, cured) if cured else ("taps.txt", VECTOR)), TAPS)  # the latter is what writematrix writes
