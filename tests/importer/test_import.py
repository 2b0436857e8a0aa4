"""The import of .xci files. They are written here, with the names that PG149 and PG140 give to the settings."""

import json
from xml.sax.saxutils import escape

import numpy as np
import pytest
from scipy.signal import firwin

from helpers import assert_meets, bands_of, rounded_convolution
from linphase.api import InputError, Model, design, import_xci, read_spec

TAPS = [-3, 0, 19, 32, 19, 0, -3]
FIR = {
    "Component_Name": "rx_fir",
    "CoefficientSource": "Vector",
    "CoefficientVector": ",".join(map(str, TAPS)),
    "Coefficient_File": "no_coe_file_loaded",
    "Coefficient_Width": 8,
    "Quantization": "Integer_Coefficients",
    "Filter_Type": "Single_Rate",
    "Interpolation_Rate": 3,
    "Decimation_Rate": 2,
    "RateSpecification": "Frequency_Specification",
    "Sample_Frequency": 25,
    "Clock_Frequency": 100.0,
    "SamplePeriod": 2,
    "Data_Width": 12,
    "Output_Rounding_Mode": "Truncate_LSBs",
    "Output_Width": 14,
}
CIC = {
    "Filter_Type": "Decimation",
    "Number_Of_Stages": 4,
    "Fixed_Or_Initial_Rate": 16,
    "Minimum_Rate": 8,
    "Maximum_Rate": 32,
    "Input_Data_Width": 14,
    "Output_Data_Width": 18,
    "Input_Sample_Frequency": 50,
    "Clock_Frequency": 100,
}


def as_xml(core, groups):
    prefixes = "PARAM_VALUE", "MODELPARAM_VALUE", "PROJECT_PARAM"
    values = "".join(
        f'<s:configurableElementValue s:referenceId="{prefix}.{key}">{escape(str(value))}</s:configurableElementValue>'
        for prefix, group in zip(prefixes, groups, strict=True)
        for key, value in group.items()
    )
    return f'<?xml version="1.0"?><s:design xmlns:s="urn:spirit"><s:componentRef s:name="{core}"/>{values}</s:design>'


def as_json(core, groups):
    names = "component_parameters", "model_parameters", "project_parameters"
    groups = [{key: [{"value": str(value)}] for key, value in group.items()} for group in groups]
    instance = {"component_reference": f"xilinx.com:ip:{core}:7.2", "parameters": dict(zip(names, groups, strict=True))}
    return json.dumps({"ip_inst": instance})


@pytest.fixture
def xci(tmp_path):
    """Writes a file, and returns its path."""

    def write(form=as_xml, core="fir_compiler", derived=None, family="artix7", **changes):
        settings = (FIR if core == "fir_compiler" else CIC) | changes
        (path := tmp_path / "core.xci").write_text(form(core, (settings, derived or {}, {"ARCHITECTURE": family})))
        return path

    return write


def imported(path, **options):
    result = import_xci(path, path.with_name("job.toml"), **options)
    assert read_spec(result.files[0]) == result.spec
    return result


MODES = {
    "Truncate_LSBs": "floor",
    "Non_Symmetric_Rounding_Down": "half-down",
    "Non_Symmetric_Rounding_Up": "half-up",
    "Symmetric_Rounding_to_Zero": "half-to-zero",
    "Symmetric_Rounding_to_Infinity": "half-from-zero",
    "Convergent_Rounding_to_Even": "half-even",
    "Convergent_Rounding_to_Odd": "half-odd",
}


@pytest.mark.parametrize(("mode", "rounding"), MODES.items())
def test_the_output_is_the_top_of_the_integer_convolution(xci, mode, rounding):
    spec = imported(xci(as_json if "Up" in mode else as_xml, Output_Rounding_Mode=mode, Output_Width=17)).spec
    x = np.random.default_rng(0).integers(-2048, 2048, (300, 1))
    assert spec.data.rounding == rounding
    # The taps' sizes add up to 76, so the accumulator has 7 more bits than the input.
    assert np.array_equal(Model(design(spec))(x), rounded_convolution(x, TAPS, 7, spec.data))


def test_full_precision_keeps_every_bit(xci):
    spec = imported(xci(Output_Rounding_Mode="Full_Precision", Filter_Type="Decimation")).spec
    x = np.random.default_rng(0).integers(-2048, 2048, 100)
    assert Model(design(spec))(x).tolist() == np.convolve(x, TAPS)[:100:2].tolist()


def test_rates_paths_ports_and_family(xci):
    ports = {"Has_ARESETn": "true", "DATA_Has_TLAST": "Packet_Framing", "Coefficient_Reload": "true"}
    spec = imported(xci(family="zynquplus", Filter_Type="Interpolation", Number_Paths=2, **ports)).spec
    assert (spec.rate.ratio, spec.data.channels, spec.input_lanes, spec.hardware.clocks_per_sample) == (3, 2, 2, 4)
    assert (spec.hardware.target, spec.ports.reset, spec.ports.last) == ("ultrascale+", "low", True)
    assert (spec.reload.tap_bits, design(spec).reloading.packet) == (8, (-3, 0, 19, 32))


def test_a_sample_period_needs_a_clock_to_become_a_frequency(xci):
    path = xci(RateSpecification="Input_Sample_Period", SamplePeriod=0.25)
    assert (imported(path).spec.hardware.clock, "--clock" in path.with_name("job.toml").read_text()) == (None, True)
    spec = imported(path, clock="250 MHz").spec
    assert (spec.response.sample_rate, spec.input_lanes) == (1e9, 4)


@pytest.mark.parametrize(
    ("settings", "taps"),
    [
        ({"Quantization": "Quantize_Only", "Coefficient_Fractional_Bits": 6}, [-6, 32, 8]),
        ({"Quantization": "Maximize_Dynamic_Range"}, [-25, 127, 33]),
    ],
)
def test_real_taps_are_quantised_even_if_a_line_ends_in_mid_number(xci, settings, taps):
    assert list(imported(xci(CoefficientVector="-0.1, 0\n.5,0.13", **settings)).spec.response.values) == taps


def test_a_coe_file_is_found_named_or_given(xci, tmp_path):
    path = xci(CoefficientSource="COE_File", Coefficient_File=r"C:\work\low pass.coe")
    with pytest.raises(InputError, match=r"low pass\.coe.*--taps"):
        imported(path)
    assert list(tmp_path.iterdir()) == [path]
    (tmp_path / "low pass.coe").write_text("radix=16;\ncoefdata=FD,20,FD;")
    (tmp_path / "other.csv").write_text("1\n2\n1\n")
    assert list(imported(path).spec.response.values) == [-3, 32, -3]
    assert list(imported(path, taps=tmp_path / "other.csv").spec.response.values) == [1, 2, 1]


def test_an_accumulator_that_does_not_suit_the_taps_is_told(xci):
    result = imported(xci(derived={"C_ACCUM_OP_PATH_WIDTHS": "21"}))
    assert (result.spec.response.fraction_bits, "call for 7" in " ".join(result.notes)) == (9, True)


@pytest.mark.parametrize(
    "setting",
    [
        {"Coefficient_Sets": 2},
        {"Filter_Type": "Hilbert"},
        {"Data_Sign": "Unsigned"},
        {"Channel_Sequence": "Advanced"},
        {"Coefficient_Width": 5},
        {"CoefficientVector": "1,two"},
        {"Sample_Frequency": "nan"},
        {"Data_Width": 1.5},
    ],
)
def test_what_cannot_be_built_is_refused_by_name(xci, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        imported(xci(**setting))


@pytest.mark.parametrize("text", ["", "[]", "{", "<a>", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "[" * 100_000])
def test_other_files_are_refused(tmp_path, command, text):
    (tmp_path / "a.xci").write_text(text)
    status, printed = command("import", tmp_path / "a.xci", "-o", tmp_path / "a.toml")
    assert (status, "Vivado" in printed, (tmp_path / "a.toml").exists()) == (2, True, False)


def test_text_from_the_file_stays_text(xci):
    text = 'x"\n[reload]\n#\u2028'
    spec = imported(xci(as_json, family=text, Component_Name=text)).spec
    assert (spec.name, spec.reload) == ("x_reload", None)


def test_the_second_spec_has_the_mask_of_the_taps(xci, tmp_path, command):
    taps = np.round(firwin(41, 0.3, window=("kaiser", 5)) * 2**15).astype(int)
    settings = {"CoefficientVector": ",".join(map(str, taps)), "Coefficient_Width": 16}
    assert command("import", xci(derived={"C_NUM_MADDS": 6}, **settings), "-o", tmp_path / "job.toml")[0] == 0
    (passband, stopband) = bands_of(read_spec(tmp_path / "job-mask.toml"))
    assert_meets(taps / taps.sum(), (*passband[:4], 2 * passband[4]), (*stopband[:3], 1.03 * stopband[3]))
    assert 50 < -20 * np.log10(stopband[3]) < 60


@pytest.mark.slow
def test_the_summary_sets_the_core_beside_fir_compilers(xci, tmp_path, command):
    imported(xci(derived={"C_NUM_MADDS": 2}))
    status, printed = command("build", tmp_path / "job.toml", "-o", tmp_path / "core")
    assert (status, "FIR Compiler takes 2 multiply-adds" in " ".join(printed.split())) == (0, True)


def test_a_cic_compiler_gives_its_rates_and_a_mask(xci):
    assert imported(xci(core="cic_compiler")).spec.rate.decimate == 16
    spec = imported(xci(as_json, "cic_compiler", Sample_Rate_Changes="Programmable")).spec
    assert (spec.rate.programmable.ratios[0], sorted(spec.rate.programmable.ratios)) == (16, list(range(8, 33)))
    assert (spec.data.input_bits, spec.data.output_bits, spec.hardware.clocks_per_sample) == (14, 18, 2)


@pytest.mark.parametrize("value", ["1e-320", "1e-30", "1e-8", "0", "-1", "9.9e8", "1e308"])
@pytest.mark.parametrize(("core", "settings"), [("fir_compiler", FIR), ("cic_compiler", CIC)])
def test_no_number_ends_in_a_traceback(xci, core, settings, value):
    refused = 0
    for key in [key for key, usual in settings.items() if not isinstance(usual, str)] + ["SamplePeriod"]:
        for pace in ("Frequency_Specification", "Input_Sample_Period"):
            try:
                imported(xci(core=core, **{"SamplePeriod": 2, "RateSpecification": pace, key: value}))
            except InputError:
                refused += 1
    assert refused


def test_a_second_spec_that_exists_is_left_alone(xci, tmp_path):
    taps = np.round(firwin(41, 0.3, window=("kaiser", 5)) * 2**15).astype(int)
    path, second = xci(CoefficientVector=",".join(map(str, taps)), Coefficient_Width=16), tmp_path / "job-mask.toml"
    assert second in imported(path).files
    assert second in imported(path).files  # nothing is lost by writing the same again
    second.write_text(edited := second.read_text() + "# mine\n")
    result = imported(path)
    assert (second.read_text(), second in result.files) == (edited, False)
    assert "job-mask.toml exists, and was left as it is" in result.notes[-1]
