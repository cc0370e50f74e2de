import io
import json

import pandas as pd
import pytest

import klr
from klr.cli import main

OUTCOME = "Surv(time, status) ~ "


@pytest.fixture
def shell(tmp_path, capsys):
    klr.datasets.load_veteran().to_csv(file := tmp_path / "veteran.csv", index=False)

    def run(command, terms, *options):
        assert main([command, str(file), OUTCOME + terms, *options]) == 0
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("command", "flags", "function", "options"),
    [
        ("test", ["--omnibus", "--adjust", "karno"], klr.omnibus_logrank, {"adjust": "karno"}),
        (
            "test",
            ["--adjust", "trt", "--adjust-model", "cox"],
            klr.kernel_logrank,
            {"adjust": "trt", "adjust_model": "cox"},
        ),
        ("interaction", ["--by", "trt", "--omnibus"], klr.interaction_logrank, {"by": "trt", "adaptive": "omnibus"}),
        ("check-cox", [], klr.check_cox, {}),
    ],
)
def test_commands_give_the_librarys_answer(shell, command, flags, function, options):
    printed = json.loads(shell(command, "age", *flags, "--seed", "1", "--json", "--by-term"))
    result = function(OUTCOME + "age", klr.datasets.load_veteran(), rng=1, **options)
    assert printed["pvalue"] == result.pvalue
    assert [row["pvalue"] for row in printed["terms"]] == result.by_term()["pvalue"].tolist()


def test_cox_and_pairwise(shell):
    veteran = klr.datasets.load_veteran()
    printed = json.loads(shell("cox", "ns(age, 3)", "--adjust", "karno", "--json"))
    assert (printed["df"], printed["pvalue"]) == (
        3,
        klr.cox_test(OUTCOME + "ns(age, 3)", veteran, adjust="karno").pvalue,
    )
    table = pd.read_csv(io.StringIO(shell("pairwise", "celltype", "--control", "large", "--seed", "1")))
    expected = klr.pairwise_logrank(OUTCOME + "celltype", veteran, control="large", rng=1)
    found, expected = (dict(zip(one["group2"], one["adjusted_pvalue"], strict=True)) for one in (table, expected))
    assert found == pytest.approx(expected)
