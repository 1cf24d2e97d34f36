"""Plate maps are read as spreadsheets save them, and what is unclear is refused."""

import csv
import io

import numpy as np
import pytest

from napari_csc import InputError
from napari_csc.batch.plate_map import read_plate_map

DOSES = {"A01": "0", "A02": "0.5", "B01": "1.25", "B02": "20"}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "map.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_plate_map(path)
        return {
            name: {well: text for well, text in zip(found.wells, texts, strict=True) if text}
            for name, texts in found.columns.items()
        }

    return read


@pytest.mark.parametrize(
    "text",
    [
        "well,dose\nA01,0\nA02,0.5\nB01,1.25\nB02,20",
        'sep=;\r\nPlate, 3 May;\r\n;\r\nWell ID;dose;\r\na1;0;\r\nA 2;0,5\r\nB-1;"1,25"\r\nB2;20',
        ",Metadata_Well,dose\n0,A01,0\n1,A02,0.5\n2,B01,1.25\n3,B02,20\nTotal,,21.75\nBy Ann",
        "Row\tColumn\tdose\nA\t1\t0\nA\t2\t0.5\n2\t1\t1.25\nB\t2\t20",
        "dose;Näpfchen\n0;A1\n0,5;A2\n1,25;B1\n20;B2",
        "dose,1,2,3\nA,0,0.5,\nB,1.25,20,\nC,,,",
        ";;\n;dose;\n;<>;01;02\n;A;0;0,5\n\n;B;1,25;20\n;Made on Monday",
        "dose\nWell,1,2\nA,0,0.5\nB,1.25,20",
        "dose,A,B\n1,0,1.25\n2,0.5,20",
        'dose\n"1","2"\n"A",0,0.5\n"B",1.25,20',
    ],
)
def test_every_layout_gives_the_same_doses(read, text):
    assert read(text) == {"dose": DOSES}


def test_grids_below_and_beside_each_other_are_a_condition_each(read):
    text = "dose,1,2,,line,1,2\nA,0,0.5,,A,x,x\nB,1.25,20,,B,y,\ndrug\n,2\nB,Taxol"
    lines = {"A01": "x", "A02": "x", "B01": "y"}
    assert read(text) == {"dose": DOSES, "line": lines, "drug": {"B02": "Taxol"}}


def test_conditions_with_no_name_or_with_a_unit(read):
    assert read("A1,x,1\nA2,y,2")["condition_2"] == {"A01": "1", "A02": "2"}
    assert read(",1,2\nA,x,y") == {"condition": {"A01": "x", "A02": "y"}}
    assert read("well,dose\n,µM\nA1,5") == {"dose µM": {"A01": "5"}}


@pytest.mark.parametrize("seed", range(30))
def test_a_random_plate_comes_back_from_any_spreadsheet(read, seed):
    random = np.random.default_rng(seed)
    separator, mark = random.choice([*",;\t"]), random.choice([*".,"])
    words = ["NA", "007", "1E5", "-/-", "a, b; c", 'the "best"', "5 µM", "=1+1", "A", "B03", "3"]
    rows, columns = "ABCDEFGH"[: random.integers(2, 9)], range(random.integers(1, 4), 7)
    wells = [f"{row}{column:02}" for row in rows for column in columns]
    truth = {
        "drug": {well: str(random.choice(words)) for well in wells},
        "dose": {well: f"{random.uniform(-5, 2000):.2f}" for well in wells},
    }
    typed = truth | {"dose": {well: x.replace(".", mark) for well, x in truth["dose"].items()}}
    lines = [["Screen 4, plate map"], []] * random.integers(2)
    if seed % 2:
        lines += [["Well", *typed], *([w, *(own[w] for own in typed.values())] for w in wells)]
    for name, own in () if seed % 2 else typed.items():
        lines += [[name, *columns], *([r, *(own[f"{r}{c:02}"] for c in columns)] for r in rows), []]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(lines)
    assert read(text.getvalue().encode(random.choice(["utf-8-sig", "utf-16", "cp1252"]))) == truth


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,250", "3"], ["1.250", "3"]),
        (["1,250", "0.5"], ["1250", "0.5"]),
        (["1.250", "0,5"], ["1250", "0.5"]),
        (["1.250,5", "10 000", "−1,5E-03", "n/a"], ["1250.5", "10000", "-1.5E-03"]),
        (["1,2", "none of them"], ["1,2", "none of them"]),
        (["007", "1,5"], ["007", "1,5"]),
    ],
)
def test_numbers_are_read_by_the_marks_of_their_neighbours(read, cells, values):
    text = "well;x\n" + "".join(f"A{n};{cell}\n" for n, cell in enumerate(cells, 1))
    assert [*read(text)["x"].values()] == values


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "gives no well a condition"),
        ("sample,dose\nfirst,5", "gives no well a condition"),
        (b"PK\x03\x04\x14", "save its sheet as CSV"),
        ('well,dose\nA1,"1,000"', "could be 1.000 or 1000"),
        ("well;dose\nA1;1.000", "could be 1.000 or 1000"),
        ("well,dose\nA1,0,5", 'line 2 has "5" in a column with no name'),
        ("dose,1,2\nA,0,5,1", 'line 2 has "1" in a column with no name'),
        ("dose,1,x,3\nA,0,5,1", 'line 1 has "x" where the number'),
        ("well,dose\nA1,1\nA2-A6,2", 'line 3 has "A2-A6" where a well'),
        ("well,dose\nA1,1\nA01,2", 'A01 has both "1" and "2"'),
        ("well,dose,dose\nA1,1,2", "two columns are named"),
        ("Plate 1,1\nA,5\nPlate 2,1\nA,6", "several plates"),
    ],
)
def test_what_is_unclear_is_refused(read, content, cause):
    with pytest.raises(InputError, match=f"map.csv: .*{cause}"):
        read(content)
