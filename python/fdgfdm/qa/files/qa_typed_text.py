"""Text as spreadsheets save it, and as people paste it."""

import pytest
from gnuradio.fdgfdm import InputError, load_scenario
from gnuradio.fdgfdm.files import read_array
from gnuradio.fdgfdm.files.sweep_file import load_study

from support import refusal

SCENARIO = 'format = "fdgfdm-scenario"\nversion = 1\n[scenario]\ncfo = 0.3\n'
STUDY = 'format = "fdgfdm-sweep"\nversion = 1\ncommand = "{}"\n[vary]\ncfo = [{}]\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "text",
    [
        'real,imag,note\n0.5,0.1,"the leak,\nby the ""short"" way"\n0.1,-0.2,echo\n',
        'note;real;imag\n"port #1\n\nof 2";0,5;0,1\necho;0,1;-0,2\n',
        '"real\npart","imag\npart"\n0.5,0.1\n0.1,-0.2\n',
    ],
)
def test_a_quoted_cell_may_hold_line_breaks(tmp_path, text, end):
    (tmp_path / "x.csv").write_text(text, newline=end)
    assert read_array(tmp_path / "x.csv").tolist() == [0.5 + 0.1j, 0.1 - 0.2j]


def test_a_bad_first_row_with_such_a_cell_is_no_title(tmp_path):
    (tmp_path / "x.csv").write_text('real,imag,note\nabout 0.5,0.1,"a\nb"\n0.1,0.2,c\n')
    with pytest.raises(InputError, match="line 2"):
        read_array(tmp_path / "x.csv")


def test_a_line_after_such_a_cell_keeps_its_number(tmp_path):
    (tmp_path / "x.csv").write_text('real,imag,note\n0.5,0.1,"a\nb"\n0.1,nan,c\n')
    with pytest.raises(InputError, match="line 4"):
        read_array(tmp_path / "x.csv")


@pytest.mark.parametrize(("usual", "typed"), [("\n", "\r"), (" ", "\xa0"), (" ", "\u202f")])
def test_toml_may_have_any_line_end_and_any_space(tmp_path, usual, typed):
    (tmp_path / "x.toml").write_bytes(SCENARIO.replace(usual, typed).encode())
    assert load_scenario(tmp_path / "x.toml")[1].cfo == 0.3


def test_bad_toml_is_quoted_with_its_hidden_characters(tmp_path):
    (tmp_path / "x.toml").write_bytes(SCENARIO.replace("0.3", "\u22120.3").encode())
    with pytest.raises(InputError, match=r"x\.toml: .*'cfo = \\u22120\.3'.*line 4"):
        load_scenario(tmp_path / "x.toml")


def test_a_sweep_file_is_named_in_its_errors(tmp_path):
    (tmp_path / "x.toml").write_text(STUDY.format("ANALYZE", 0))
    assert load_study(tmp_path / "x.toml").command == "analyze"
    for words, cause in ((("analyse", 0), "the command"), (("analyze", "nan"), "at cfo = nan")):
        (tmp_path / "x.toml").write_text(STUDY.format(*words))
        assert f"x.toml: {cause}" in refusal("sweep", "x.toml", cwd=tmp_path)
