import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from embodied_worm.errors import InputError, WormWarning
from embodied_worm.formats.text import read_rows, read_text


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "données 1.csv"


def weights(file, text):
    file.write_text(text, encoding="utf-8")
    return [row.number("weight") for row in read_rows(file, ["cell", "weight"])]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    style=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|.", " ."]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from(["", "Cell weight by day, 2024\n", "sep={}\n", "# µm\n\n"]),
    header=st.sampled_from([("cell", "weight_nS"), (" CELL", '"Weight (nS)"')]),
    values=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=4),
)
def test_a_table_reads_the_same_however_it_was_saved(
    file, encoding, style, line_end, title, header, values
):
    delimiter, mark = style
    rows = [header, ("", ""), *(("µ1", repr(value).replace(".", mark)) for value in values), ()]
    text = title.format(delimiter) + "".join(delimiter.join(row) + "\n" for row in rows)
    file.write_bytes(text.replace("\n", line_end).encode(encoding))
    table = read_rows(file, ["Cell", "weight_nS"])
    assert [(r.text("cell"), r.number("weight_nS")) for r in table] == [("µ1", v) for v in values]


def test_a_legacy_code_page_is_read_with_a_warning(file):
    file.write_bytes("café, 5 µm\r\n".encode("cp1252"))
    with pytest.warns(WormWarning, match="Windows-1252"):
        assert read_text(file) == "café, 5 µm\n"


def test_numbers_as_people_write_them(file):
    assert weights(file, "cell;weight\na;1,234\nb;−2,5\nc;1.234,5\nd;1 000\ne;2,5E-1") == [
        *(1.234, -2.5, 1234.5, 1000, 0.25)
    ]
    assert weights(file, 'cell,weight\na,"1,5"\nb,"1,234,567"') == [1.5, 1234567]
    assert all(map(math.isnan, weights(file, "cell,weight\na,\nb,NA\nc,#N/A\nd")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('cell,weight\n\na,"1,234"', "line 3: '1,234' could be a fraction or thousands"),
        ("cell;weight\na;1,5\nb;1.234", "line 3: '1.234' could be a fraction or thousands"),
        ("cell,weight\na,1,5", "line 2: there are 3 cells under 2 headings"),
        ("cell,weight\na,heavy", "line 2: 'heavy' is not a number"),
        ("cell,weight\na,inf", "line 2: 'inf' is not a finite number"),
        ("cell,weight,Weight\na,1,2", "two columns named 'weight'"),
        ("cell,mass\na,1", "needs the columns cell, weight"),
        (" \n", "is empty"),
        ("cell,weight\na,1\0", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(file, text, message):
    with pytest.raises(InputError, match=message):
        weights(file, text)


def test_a_file_past_the_limit_is_refused_unread(file):
    with file.open("wb") as sparse:
        sparse.truncate(3_000_000)
    with pytest.raises(InputError, match="3 MB, and the limit is 2 MB"):
        read_text(file, max_bytes=2_000_000)
