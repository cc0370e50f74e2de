import pytest

import klr
from klr.files.sets import read_sets

SETS = {"repair": ["BRCA1", "BRCA2", "TP53"], "growth": ["MYC", "EGFR", "KRAS"]}
PAIRS = [(name, member) for name, members in SETS.items() for member in members]


@pytest.fixture
def read(tmp_path):
    def sets(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return read_sets(tmp_path / name, {member for _, member in PAIRS})

    return sets


def gmt(*description):
    return "".join("\t".join([name, *description, *members]) + "\n" for name, members in SETS.items())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("set,feature\n", "{0},{1}"),
        ("", "{0},{1}"),
        ("a,b\n", "{1},{0}"),
        ("", "{1}\t{0}"),
        ("a,b,weight\n", "{0},{1},0.{2}"),
        ("", "{0},{1},KEGG"),
        ("a,b,c\n", "KEGG,{0},{1}"),
        ("a,b,c\n", "{0},about {0},{1}"),
        ("a,b,c\n", "ENSG{2},{1},{0}"),
        ("direction,gene,pathway\n", "{3},{1},{0}"),
    ],
)
def test_layouts_of_a_table(read, header, row):
    rows = (row.format(*pair, place, ["up", "down"][place % 2]) + "\n" for place, pair in enumerate(PAIRS))
    assert read("sets.csv", header + "".join(rows)) == SETS


@pytest.mark.parametrize("header", ["set,feature\n", ""])
def test_names_that_are_written_once(read, header):
    with pytest.warns(klr.KlrWarning, match="given to the set above"):
        assert read("sets.csv", header + "repair,BRCA1\n,BRCA2\n,TP53\ngrowth,MYC\n,EGFR\n,KRAS\n") == SETS


def test_a_feature_without_a_set_joins_none(read):
    with pytest.warns(klr.KlrWarning, match="1 row without a set's name"):
        assert read("sets.csv", "set,feature\na,MYC\na,EGFR\n,TP53\n") == {"a": ["MYC", "EGFR"]}


def test_sets_that_are_named_after_features(read):
    assert read("sets.csv", "factor,target\nMYC,TP53\nMYC,KRAS\nTP53,MYC\n") == {
        "MYC": ["TP53", "KRAS"],
        "TP53": ["MYC"],
    }


def test_gmt_with_and_without_descriptions(read):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        assert read("sets.gmt", gmt("about"), encoding) == SETS
    with pytest.warns(klr.KlrWarning, match="read as one without descriptions"):
        assert read("sets.gmt", gmt()) == SETS
    assert read("sets.gmt", "MYC\tMYC\tKRAS\na\tTP53\tTP53\n") == {"MYC": ["KRAS"], "a": ["TP53"]}


def test_refusals(read):
    for name, text, message in [
        ("sets.gmt", "", "'sets.gmt' is empty"),
        ("sets.gmt", "\n\n", "'sets.gmt' is empty"),
        ("sets.txt", gmt("about"), r"as in sets\.gmt"),
        ("sets.csv", "repair,growth\nBRCA1,MYC\nBRCA2,EGFR\n", "features in 2 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(name, text)
