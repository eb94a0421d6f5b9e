import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from forebay.errors import InputError
from forebay.formats.curves import read_storage
from forebay.formats.numbers import Decimal
from forebay.formats.tables import Table
from forebay.formats.text import read_text

PLAIN = "Level (m),Storage (m³)\n100.5,0\n101.25,1250.5\n"


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", "\t").encode(),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        PLAIN.upper().encode(),
        b"Survey of 1998\nStation:,12\n\nnote,elev_m,volume_m3\na,100.5,0\n\n,101.25,1250.5\n,,\n",
        b'level,storage\nm,m3\n101.25,"1,250.5"\n100.5,0\n',
        b"level_m,storage_m3\nm,-\n100.5,0\n101.25,1250.5\n",
        b"sep=;\nlevel_m;storage_m3\n100,5;0\n101,25;1.250,5\n",
        b"level_cm storage_ML\n10050   0\n10125   1.2505",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "t.csv").write_bytes(saved)
    curve = read_storage(Table.read(tmp_path / "t.csv"))
    assert_allclose([curve.levels_m, curve.storages_m3], [[100.5, 101.25], [0, 1250.5]])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no table found"),
        ("level,storage_m3\n1,0\n2,5\n", 'column "level" has no unit'),
        ("level_m,width_m\n1,0\n2,5\n", "has no storage column"),
        ("level_m,storage_m3\n1,0\n#REF!,3\n2,5\n", '"#REF!" is not a number'),
        ("level_m,storage_m3\n1,0\n2,\n", 'line 3: "storage_m3" has no value'),
        ("level_m,storage_m3\n1,0\n2,5O\n", 'line 3: in column "storage_m3", "5O" is not'),
        ("level_m,storage_m3\n1,0\n2,1,250\n", "line 3: has 3 cells under 2 column names"),
        ("level_m;storage_m3\n1;0\n2;1,250\n", "--decimal point or --decimal comma"),
        ("level_m,storage_m3\n1,0\n2,5\n3,5\n", "line 4: storage does not rise"),
        ("level_m,level_ft,storage_m3\n1,3,0\n2,6,5\n", "could each be the level"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_storage(Table.from_text("t.csv", text))


def test_the_decimal_option_settles_a_doubt():
    text = "level_m;storage_m3\n1;0\n2;1,250\n"
    found = [read_storage(Table.from_text("t", text, mark)).storages_m3[1] for mark in Decimal]
    assert found == [1250, 1.25]


def test_files_that_are_not_text_or_too_large_are_refused(tmp_path):
    (tmp_path / "t").write_bytes(b"%PDF" + b"x" * 2**20)
    with pytest.raises(InputError, match="is not a text file"):
        read_text(tmp_path / "t")
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        read_text(tmp_path / "t", 2**20)


@given(st.text(',;\t"\n .-e019am(', max_size=60))
def test_any_text_gives_a_rising_curve_or_a_message(text):
    try:
        found = read_storage(Table.from_text("t.csv", "level_m,storage_m3\n-1,0\n" + text))
    except InputError as error:
        found = str(error)
    assert found.startswith("t.csv") if isinstance(found, str) else found.top_m > found.bottom_m
