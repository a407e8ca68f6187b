"""Files as people save them read like clean ones."""

import csv
import io
import re
from dataclasses import asdict, replace

import openpyxl
import pytest

import tdop_mip as tdop
from tdop_core import named
from tests.support.instances import NASTY_NAMES, random_instance, renamed

CLEAN = (named.DATA / "example1.csv").read_text()
SECTIONS = CLEAN.strip().split("\n\n")


def by_row(change):
    """Change the cells of every header and data row."""
    lines = (
        ";".join(change(line.split(";"))) if ";" in line else line for line in CLEAN.split("\n")
    )
    return "\n".join(lines)


def quoted(text, separator):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, quoting=csv.QUOTE_ALL)
    writer.writerows(line.split(";") for line in text.split("\n"))
    return out.getvalue()


def thousands(mark, text=CLEAN):
    return re.sub(r"\b(\d{1,2})(\d{3})\b", rf"\1{mark}\2", text)


COMMA = CLEAN.replace("0.75", "0,75")
FORMS = {
    "commas": CLEAN.replace(";", ","),
    "tabs": CLEAN.replace(";", "\t"),
    "decimal comma": COMMA,
    "quoted decimal comma": quoted(COMMA, ","),
    "thousands by comma": thousands(","),
    "quoted thousands": quoted(thousands(","), ","),
    "thousands by point": thousands(".", COMMA),
    "thousands by space": thousands("\u00a0", COMMA),
    "thousands by apostrophe": thousands("'"),
    "full-width digits": CLEAN.replace("5000", "\uff15\uff10\uff10\uff10"),
    "exponent": CLEAN.replace("5000", "5.00E+03"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "empty rows": CLEAN.replace("\n", "\n;;;\n\n"),
    "no empty rows": CLEAN.replace("\n\n", "\n"),
    "trailing cells": CLEAN.replace("\n", ";;;\n"),
    "empty first column": by_row(lambda cells: ["", *cells]),
    "title": "Example, from the paper\n\n" + CLEAN,
    "sep line": "sep=,\n" + CLEAN.replace(";", ","),
    "upper case": re.sub(r"(?m)^(?!b\d).*$", lambda line: line[0].upper(), CLEAN),
    "stray spaces": by_row(lambda cells: [f" {cell}  " for cell in cells]),
    "sections reversed": "\n\n".join(reversed(SECTIONS)),
    "columns reversed": by_row(lambda cells: cells[::-1]),
    "extra column": by_row(lambda cells: [cells[0], "Name", *cells[1:]]),
    "a note on every row": "".join(f"{x}{';' * (7 - x.count(';'))}ok\n" for x in CLEAN.split("\n")),
    "quoted": quoted(CLEAN, ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms(form, tmp_path, example):
    (tmp_path / "a.csv").write_bytes(FORMS[form].encode())
    assert tdop.read(tmp_path / "a.csv") == example


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (e, "Zürich")
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        ("cp1250", "Łódź"),
        ("cp1251", "Новосибирск"),
    ],
)
def test_encodings_keep_names_as_typed(encoding, name, tmp_path, example):
    instance = renamed(example, [name, "007", "NA", "1.50"])
    tdop.write(instance, path := tmp_path / "a.csv")
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    assert tdop.read(path) == instance


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "a.csv").write_bytes(CLEAN.replace("b1", "bü").encode("cp1252"))
    with pytest.warns(UserWarning, match="read as cp1252"):
        tdop.read(tmp_path / "a.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stem", ["Example", "DataSet1", "DataSet2"])
def test_the_competitions_files_agree(stem, ras_file):
    forms = ("trainDesign{}.csv", "trainDesign{}.xls", "decimal-comma/trainDesign{}.csv")
    assert len({tdop.read(ras_file(form.format(stem))) for form in forms}) == 1


@pytest.mark.filterwarnings("ignore:.*'# 1' looks like a comment")
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_what_is_written_reads_back_equal(suffix, tmp_path, example):
    awkward = [
        link._replace(miles=miles)
        for link, miles in zip(example.links, (1.234, 0.1 + 0.2, 1e-9, 1e17, 0, 5))
    ]
    for instance in (
        renamed(example, NASTY_NAMES),
        renamed(example, ['a;"b', "Blocks", "007", "# 1", "1.0"]),
        renamed(example, ["Node1", "Node2", "Origin", "Parameters", "Values"]),
        replace(example, links=awkward).with_parameters(car_mile_cost=1),
        replace(example, links=[awkward[0], *example.links[1:]]).with_parameters(car_mile_cost=1),
        tdop.Instance([], [], [], []),
        *map(random_instance, range(5)),
    ):
        tdop.write(instance, tmp_path / f"a{suffix}")
        assert tdop.read(tmp_path / f"a{suffix}") == instance


def test_a_workbooks_numbers_name_stations(tmp_path, example):
    instance = renamed(example, ["262", "7"])
    tdop.write(instance, path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book["Input-Network Nodes"]["A2"] = 262.0
    book.save(path)
    assert tdop.read(path) == instance


def test_a_workbooks_two_copies_must_agree(tmp_path, example):
    tdop.write(example, path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    sheet = book.create_sheet("Input-CSV")
    for line in CLEAN.split("\n"):
        sheet.append(line.split(";"))
    book.save(path)
    assert tdop.read(path) == example
    book["Input-Blocks"]["D2"] = 6
    book.save(path)
    with pytest.raises(
        tdop.InputError, match=r"disagree(.|\n)*only sheet 'Input-Blocks' has \('b1', 'C', 'A', 6"
    ):
        tdop.read(path)


def test_json_numbers_may_be_text(tmp_path, example):
    tdop.write(example, path := tmp_path / "a.json")
    path.write_text(re.sub(r": ([\d.]+)", r': "\1"', path.read_text()))
    assert tdop.read(path) == example


def test_frames_round_trip(example):
    frames = example.to_frames()
    assert tdop.Instance.from_frames(**frames) == example
    frames.update(
        stations=frames["stations"].set_index("name"), parameters=asdict(example.parameters)
    )
    assert tdop.Instance.from_frames(**frames) == example


def test_plans_round_trip_and_notes_are_not_trusted(tmp_path, example, example_plan):
    tdop.write_plan(example_plan, tmp_path / "p.json", cost=1)
    assert tdop.read_plan(tmp_path / "p.json", example) == example_plan
