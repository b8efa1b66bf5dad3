"""A text file is read whole, or refused with the line at fault."""

import bz2
import gzip

import pytest

from geozone import GeozoneWarning, InputError
from geozone.tables import records
from geozone.tables.numbers import read_numbers
from geozone.tables.sources import open_table


@pytest.fixture
def opened(tmp_path):
    def run(content, **options):
        path = tmp_path / "book.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, key_column="district", **options)

    return run


def cells(table):
    return table.text(range(len(table.names))).to_numpy().tolist()


def book(notes, rows=300):
    """Line n is the row n, and ``notes`` gives some of them their last cell."""
    return "district,claims,note\n" + "".join(
        f"{n},1,{notes.get(n, 'x')}\n" for n in range(2, rows + 2)
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({250: '"open'}, "line 250: a quote opens here and is never closed"),
        ({301: '"cut sho'}, "line 301: a quote opens here and is never closed"),
        ({20: '"open', 260: 'shut"'}, "line 20: .* runs on to line 260"),
        ({20: '"open', 21: 'shut"'}, "line 20: .* runs on to line 21"),
        ({20: '"', 90: '"'}, "line 20: .* runs on to line 90"),
        ({20: '"open', 260: '"again'}, "line 20: .* runs on to line 260"),
    ],
)
def test_stray_quotes_are_refused_at_their_line(opened, notes, message, encoding):
    with pytest.raises(InputError, match=message):
        cells(opened(book(notes).encode(encoding)))


def test_a_stray_quote_in_the_header_is_named(opened):
    with pytest.raises(InputError, match="line 1: a quote"):
        opened(book({}).replace("claims", '"claims'))


def test_inches_line_breaks_and_spaces_are_kept(opened):
    notes = {2: '17" wheels', 3: '"1 High St, Flat 2\r\nLeeds"', 4: " x ", 5: ' "a, b"', 6: '19"'}
    read = cells(opened(book(notes)))
    assert len(read) == 300
    right = ['17" wheels', "1 High St, Flat 2\r\nLeeds", " x ", "a, b", '19"']
    assert [row[2] for row in read[:5]] == right


def test_a_block_of_zero_bytes_is_refused(opened):
    with pytest.raises(InputError, match="line 40,000: it holds zero bytes"):
        cells(opened(book({40_000: "\0" * 512}, 40_000)))


def test_a_packed_file_must_pass_its_checksum(opened):
    packed = gzip.compress(book({}, 60_000).encode(), compresslevel=0)
    assert len(cells(opened(packed))) == 60_000
    for damaged in (packed.replace(b"\n59000,1,", b"\n59000,7,"), packed[:-3000]):
        with pytest.raises(InputError, match="Cannot read"):
            cells(opened(damaged))


@pytest.mark.parametrize("level", [1, 6, 9])
def test_bzip2_at_any_level(opened, level):
    assert cells(opened(bz2.compress(b"district,claims\n1,2\n", level))) == [["1", "2"]]


def test_a_long_cell_is_read_up_to_the_stated_limit(opened, monkeypatch):
    long = "x" * 3_000_000
    assert cells(opened(book({5: f'"{long}"'})))[3][2] == long
    monkeypatch.setattr(records, "MAX_CELL_CHARACTERS", 1_000_000)
    with pytest.raises(InputError, match="line 5: a cell is longer than the limit of 1,000,000"):
        cells(opened(book({5: long})))


@pytest.mark.parametrize("given", ["cp1250", "utf-16"])
@pytest.mark.parametrize("unicode", [False, True])
def test_the_encoding_option_yields_to_utf_8(opened, given, unicode):
    content = "district,claims\nŁódź,1\n".encode("utf-8" if unicode else given)
    assert cells(opened(content, encoding=given)) == [["Łódź", "1"]]


def numbers(table, decimal, column=1):
    return read_numbers(table, [column], decimal)[column].tolist()


def test_the_decimal_option_is_for_files_that_leave_it_open(opened):
    assert numbers(opened("district;x\na;1.200\nb;9.053\n"), "comma") == [1200, 9053]
    assert numbers(opened("district;x\na;1.25\nb;9.0534\n"), "comma") == [1.25, 9.0534]
    with pytest.warns(GeozoneWarning, match="in spite of"):
        assert numbers(opened("district;x\na;1.200\nb;9.0534\n"), "comma") == [1.2, 9.0534]
    table = opened("district,x,y\na,0.5,1.125\n")
    assert (numbers(table, "comma"), numbers(table, "comma", 2)) == ([0.5], [1.125])


def test_one_slip_does_not_overrule_the_decimal_option(opened):
    read = numbers(opened("district;x\n" + "a;1.200\n" * 50 + "b;1.5\n"), "comma")
    assert read == [1200] * 50 + [float("inf")]
