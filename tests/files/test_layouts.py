import pytest

import klr
from tests.files.helpers import read, workbook

NAMES = ["id", "time", "status", "centre"]
ROWS = [[f"P{row}", 10 * row, row % 2, "AB"[row > 3]] for row in range(1, 8)]
EXPECTED = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True))


def text(*rows, delimiter=","):
    return "".join(delimiter.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def both(*rows):
    return [text(*rows), workbook(data=rows)]


@pytest.mark.parametrize(
    "above",
    [
        "#Patient\tSurvival\tStatus\tCentre\n#Id\tMonths, overall\tStatus\tSite\n#STRING\tNUMBER\tNUMBER\tSTRING\n"
        "#1\t1\t1\t1\n",
        '# exported by, "someone\n' * 300,
        "#",
        "# A comment\n#",
    ],
    ids=["cBioPortal", "long", "names", "both"],
)
def test_comment_lines(above):
    found = read(above + text(NAMES, *ROWS[:3], ["# checked up to here"], *ROWS[3:], delimiter="\t"))
    assert {name.lstrip("#"): values for name, values in found.items()} == EXPECTED


@pytest.mark.parametrize(
    "header",
    [
        [["id", "Outcome", None, "centre"], [None, "time", "status", None]],
        [["id", "Outcome", None, "Site"], [None, "time", "status", "centre"]],
        [["Patient", "Outcome", "Outcome", "Site"], NAMES],
        [[None, "Outcome", None, None], NAMES],
    ],
)
def test_a_header_of_two_rows(header):
    assert [read(content) for content in both(*header, *ROWS)] == [EXPECTED] * 2


def test_a_merged_header():
    rows = [["id", "Outcome", None, "centre"], [None, "time", "status"], *ROWS]
    assert read(workbook(["A1:A2", "B1:C1", "D1:D2"], data=rows)) == EXPECTED


def test_names_that_repeat_under_several_groups():
    for content in both(["id", "Before", None, "After", None], [None, "a", "b", "a", "b"], *[["P", 1, 2, 3, 4]] * 3):
        assert list(read(content)) == ["id", "Before a", "Before b", "After a", "After b"]


@pytest.mark.parametrize(
    "below", [[[None, "days", None, None]], [["bcr", "days_to", "vital", "site"], ["CDE_ID:1"] * 4]]
)
def test_units_and_labels_below_the_names(below):
    for content in both(NAMES, *below, *ROWS):
        with pytest.warns(klr.KlrWarning, match="taken for units or labels"):
            assert read(content) == EXPECTED


def test_cells_merged_downwards():
    assert read(workbook(["D2:D4", "D5:D8"], data=[NAMES, *ROWS])) == EXPECTED


@pytest.mark.parametrize(
    "closing",
    [
        [[], ["Median", 40, 1, None]],
        [["Total", 280, 4, None]],
        [["Mean", 40, 0.5, None], ["SD", 20, 0.5, None]],
        [[], ["n", 7, 7, 7]],
    ],
)
def test_summary_rows(closing):
    for content in both(NAMES, *ROWS, *closing):
        with pytest.warns(klr.KlrWarning, match="taken for a summary"):
            assert read(content) == EXPECTED


def test_a_rule_below_the_table():
    with pytest.warns(klr.KlrWarning, match="footnote"):
        assert read(text(["```"], NAMES, *ROWS, ["```"])) == EXPECTED


def test_a_summary_without_a_label_warns():
    with pytest.warns(klr.KlrWarning, match="Line 10 follows an empty line"):
        read(workbook(data=[NAMES, *ROWS, [], [None, 40, 1]]))


def test_levels_and_genes_are_not_summaries():
    assert read("surgery,time\nPartial,1\nPartial,2\nTotal,3\n")["time"] == [1, 2, 3]
    assert read("gene,a,b\nTP53,1,2\nMYC,2,3\nMAX,3,4\n")["gene"][-1] == "MAX"


@pytest.mark.parametrize("note", ["Seen\nnausea, rash, fever, cough", "Seen\r\n\r\na, b, c, d, e, f, g", "BP\n120, 80"])
def test_notes_over_several_lines(note):
    found = read(text(NAMES, *ROWS[:3], [*ROWS[3][:3], f'"{note}"'], *ROWS[4:]))
    assert (found["time"], found["centre"][3]) == (EXPECTED["time"], " ".join(note.split()))


@pytest.mark.parametrize("last", ['P4,40,0,"B\nP5,50,1,B"\n', 'P4,40,0,"B\n'])
def test_a_stray_quotation_mark_swallows_no_row(last):
    with pytest.raises(ValueError, match=r"Line 5 .*quotation"):
        read(text(NAMES, *ROWS[:3]) + last)


def test_write_table_of_sorted_rows():
    rows = [[f'"{name}"', *row] for name, row in zip([4, 2, 7, 1, 3, 6, 5], ROWS, strict=True)]
    assert read(text(NAMES, *rows, delimiter="\t")) == EXPECTED
    with pytest.warns(klr.KlrWarning, match="row name"):
        assert read(text(NAMES, *rows[:4], delimiter=" "))["time"] == [10, 20, 30, 40]


def test_other_sheets_are_not_read(monkeypatch):
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

    opened, original = set(), ReadOnlyWorksheet.iter_rows
    monkeypatch.setattr(ReadOnlyWorksheet, "iter_rows", lambda self, **k: opened.add(self.title) or original(self, **k))
    assert read(workbook(other=[NAMES, *ROWS], data=[NAMES, *ROWS]), sheet="data") == EXPECTED
    assert opened == {"data"}


def test_a_longer_block_of_summaries():
    closing = [["Mean value", 40, 0.5, None], ["Std. Error", 8, 0.2, None], ["95% CI", 16, 0.4, None]]
    with pytest.warns(klr.KlrWarning, match="taken for a summary"):
        assert read(text(NAMES, *ROWS, *closing)) == EXPECTED


@pytest.mark.parametrize(
    ("place", "row"),
    [(0, ["Mean", 40, 1, "A"]), (3, ["Subtotal", 60, 2, None]), (3, ["#P9", 5, 1, "A"]), (7, [None, 280, 4, None])],
)
def test_a_row_that_is_no_patient_warns(place, row):
    for content in both(NAMES, *ROWS[:place], row, *ROWS[place:]):
        with pytest.warns(klr.KlrWarning, match=f"Line {place + 2} has .* where the other rows have an id"):
            read(content)


def test_a_rule_below_the_names():
    assert read(text(NAMES, ["----+------+--------+---"], *ROWS, delimiter=" | ")) == EXPECTED
    assert read(text(NAMES, ["--", "----", "------", "------"], *ROWS)) == EXPECTED


def test_several_columns_without_a_name():
    assert read(text([*NAMES, None, None], *([*row, "seen", "twice"] for row in ROWS))) == EXPECTED


@pytest.mark.parametrize("ids", [["1.1", "1.2", "1.10"], ["01", "1", "2"], ["1E2", "10E1", "3"]])
def test_ids_that_are_one_number_warn(ids):
    content = text(["id", "time"], *([one, 5] for one in ids))
    with pytest.warns(klr.KlrWarning, match="read as one number"):
        read(content)
    assert read(content, text_columns="id")["id"] == ids
    assert read("dose,time\n1.1,1\n1.10,2\n1.05,3\n")["dose"] == [1.1, 1.1, 1.05]
