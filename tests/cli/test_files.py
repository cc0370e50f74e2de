import io
import json
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import klr
from klr.cli import main

OUTCOME = "Surv(time, status)"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


@pytest.fixture
def cohort(lung):
    return lung[["time", "status", "age"]].head(60).assign(status=lambda data: data["status"] - 1)


@pytest.fixture
def count(run):
    def rows(file, formula, *options):
        status, output, errors = run("test", file, formula, "--json", "--null", "asymptotic", *options)
        assert status == 0, errors
        return json.loads(output)["n"]

    return rows


def test_missing_codes_by_column(count, cohort):
    cohort.loc[:2, "time"] = 99
    cohort.assign(grade=[1, 2, 3, 99] * 15, region=["NA", "EU", "APAC"] * 20).to_csv("x.csv")
    assert count("x.csv", f"{OUTCOME} ~ grade", "--na-values", "grade=99") == 45
    assert count("x.csv", f"{OUTCOME} ~ region") == 40
    assert count("x.csv", f"{OUTCOME} ~ region", "--no-default-na", "region") == 60


def test_day_and_month(run, count, cohort):
    cohort.assign(visit=["01/02/2019", "01/03/2019", "01/04/2019"] * 20).to_csv("x.csv")
    assert "--date-order" in run("test", "x.csv", f"{OUTCOME} ~ visit")[2]
    assert count("x.csv", f"{OUTCOME} ~ age") == 60
    assert count("x.csv", f"{OUTCOME} ~ age", "--subset", "visit > '2019-02-15'", "--date-order", "dmy") == 40


def test_single_precision_and_labelled_codes(count, cohort):
    data = cohort.assign(dose=np.float32([0.1, 0.2, 0.3, 0.4] * 15), arm=[1, 2, 3] * 20)
    data.to_stata("x.dta", value_labels={"status": {0: "Alive", 1: "Dead"}, "arm": {1: "a", 2: "b", 3: "c"}})
    assert count("x.dta", f"{OUTCOME} ~ age", "--subset", "dose <= 0.3") == 45
    assert count("x.dta", "Surv(time, status == 1) ~ arm", "--subset", "arm < 3") == 40
    assert count("x.dta", "Surv(time, status == 'Dead') ~ age", "--subset", "arm == 'c'") == 20


def test_choice_of_table_and_case_of_names(count, cohort):
    with pd.ExcelWriter("x.xlsx") as book:
        cohort.to_excel(book, sheet_name="all")
        cohort.head(40).rename(columns=str.upper).to_excel(book, sheet_name="some")
    assert count("x.xlsx", f"{OUTCOME} ~ age", "--table", "some") == 40


def test_used_columns_are_read_in_one_pass(count, cohort, monkeypatch):
    from klr.files import body

    cohort.assign(sex=[1, 2] * 30, z=range(60), other=0).to_csv("x.csv")
    passes, original = [], body.data_rows
    monkeypatch.setattr(body, "data_rows", lambda *arguments: passes.append(1) or original(*arguments))
    assert count("x.csv", f"{OUTCOME} ~ age", "--adjust", "sex", "--subset", "z < 50") == 50
    assert len(passes) == 1


@pytest.fixture
def expression(run, cohort):
    """Patients in rows, in another order than the clinical file's, and without five of them."""
    clinical = cohort.assign(patient=[f"TCGA-{row:02}" for row in range(60)])
    clinical.to_csv("clinical.csv", index=False)
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.normal(size=(60, 3)), clinical["patient"].rename(None), ["TP53", "MYC", "MAX"])
    genes["MYC"] += np.log(cohort["time"].to_numpy())
    expected = klr.screen(OUTCOME, cohort[5:], genes[5:].reset_index(drop=True), adjust="age", n_jobs=1)
    return genes[5:].sample(frac=1, random_state=0), expected.set_index("feature")["pvalue"]


def screened(run, *options):
    joining = ["--features-file", "genes.txt", "--id", "patient", "--adjust", "age", "--n-jobs", "1"]
    status, output, errors = run("screen", "clinical.csv", OUTCOME, *joining, *options)
    return (pd.read_csv(io.StringIO(output), index_col=0)["pvalue"].to_dict() if status == 0 else None), errors


@pytest.mark.parametrize(
    "arrange",
    [
        lambda genes: genes.T,
        lambda genes: genes.T.rename_axis("Hugo_Symbol").assign(Entrez=[1, 2, 3]).iloc[:, ::-1],
        lambda genes: genes.T.rename(columns=lambda name: name.replace("-", ".")),
        lambda genes: genes,
        lambda genes: genes.rename_axis("patient"),
    ],
    ids=["genes in rows", "cBioPortal", "R's names", "row names", "id column"],
)
def test_features_are_joined_by_id(run, expression, arrange):
    genes, expected = expression
    arrange(genes).to_csv("genes.txt", sep="\t")
    pvalues, errors = screened(run)
    assert pvalues == pytest.approx(expected.to_dict())
    assert "lacks the ids of 5 of 60 rows" in errors
    assert screened(run, "--features", "MYC")[0] == pytest.approx({"MYC": expected["MYC"]})


def test_samples_are_chosen_by_their_suffix(run, expression):
    genes, expected = expression
    pd.concat([genes.T.add_suffix("-01"), -genes[:9].T.add_suffix("-11")], axis=1).to_csv("genes.txt")
    assert "add '-01', '-11'" in screened(run)[1]
    assert screened(run, "--id-suffix=-01")[0] == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("arrange", [lambda genes: genes, lambda genes: genes.T])
def test_ids_that_cannot_be_joined(run, expression, arrange):
    genes = expression[0]
    arrange(pd.concat([genes, genes[:1]])).to_csv("genes.txt")
    assert "more than once" in screened(run)[1]
    arrange(genes.rename(index=str.lower)).to_csv("genes.txt")
    assert "neither the header nor the first column" in screened(run)[1]


def test_a_file_with_patients_in_columns_says_transpose(run, cohort):
    cohort.T.add_prefix("P").to_csv("x.csv")
    assert "Transpose" in run("screen", "x.csv", OUTCOME)[2]


def test_out_writes_the_format_that_it_names(run, cohort):
    cohort.rename(columns={"age": "=1+1"}).to_csv("x.csv")
    assert [run("screen", "x.csv", OUTCOME, "--out", name)[0] for name in ("hits.xlsx", "hits.tsv")] == [0, 0]
    name = openpyxl.load_workbook("hits.xlsx").active["A2"]
    assert (name.value, name.data_type) == ("=1+1", "s")
    assert pd.read_excel("hits.xlsx")["pvalue"][0] == pytest.approx(pd.read_csv("hits.tsv", sep="\t")["pvalue"][0])


@pytest.mark.parametrize(
    ("out", "message"),
    [("hits.parquet", "cannot write a .parquet"), ("x" * 250 + ".csv", "Cannot write"), ("kept.csv", "read-only")],
    ids=["format", "name", "read-only"],
)
def test_a_bad_out_is_found_before_the_input_is_read(run, tmp_path, monkeypatch, out, message):
    (tmp_path / "kept.csv").touch()
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anything
    assert message in run("screen", "absent.csv", OUTCOME, "--out", out)[2]
    assert [file.name for file in tmp_path.iterdir()] == ["kept.csv"]


def test_running_out_of_memory_is_explained(run, cohort, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    cohort.to_csv("x.csv")
    monkeypatch.setattr(klr, "screen", exhausted)
    assert run("screen", "x.csv", OUTCOME)[2].startswith("klr: error: The memory ran out. Use fewer")


def test_pooled_endpoints_warn(run, cohort):
    pd.concat([cohort.assign(PARAMCD=name, PARAMN=place) for place, name in enumerate(["OS", "PFS"])]).to_csv("x.csv")
    assert "--subset \"PARAMCD == 'OS'\"" in run("cox", "x.csv", f"{OUTCOME} ~ age")[2]
    assert not run("cox", "x.csv", f"{OUTCOME} ~ age", "--subset", "PARAMN == 1")[2]
    assert not run("cox", "x.csv", f"{OUTCOME} ~ age + strata(PARAMCD)")[2]


def hits(run, *arguments):
    status, output, errors = run("screen", *arguments, "--n-jobs", "1")
    assert status == 0, errors
    return pd.read_csv(io.StringIO(output)).set_index("feature")


def test_features_in_rows_are_named_by_the_column_that_tells_them_apart(run, cohort):
    ids = [f"P{row}" for row in range(len(cohort))]
    cohort.assign(id=ids).to_csv("clinical.csv", index=False)
    counts = pd.DataFrame(np.random.default_rng(0).integers(3, size=(3, len(ids))), columns=ids)
    arguments = "clinical.csv", OUTCOME, "--features-file", "variants.txt", "--id", "id"
    names, others = {"SNP": ["rs1", "rs2", "rs3"]}, {"POS": [101, 202, 303], "A1": list("AAC"), "A2": list("CGT")}
    for annotation in [
        {"CHR": [1, 1, 2]} | names | others,
        {"CHR": ["1", "2", "Y"], "cM": [0, 0, 0], "POS": others["POS"], "A1": others["A1"]} | names,
    ]:
        pd.DataFrame(annotation).join(counts).to_csv("variants.txt", sep="\t", index=False)
        assert sorted(hits(run, *arguments).index) == names["SNP"]
    pd.DataFrame({"CHR": [1, 1, 1], "POS": others["POS"]}).join(counts).to_csv("variants.txt", sep="\t", index=False)
    assert "No column before the ids ('CHR', 'POS') names the features" in run("screen", *arguments)[2]


def test_id_names_subjects_and_joins_features(run, cohort):
    whole = cohort.assign(id=np.arange(len(cohort)), start=0.0, gene=np.random.default_rng(0).normal(size=len(cohort)))
    split = pd.concat([whole.assign(time=whole.time / 2, status=0), whole.assign(start=whole.time / 2)])
    whole.to_csv("whole.csv", index=False)
    split.to_csv("split.csv", index=False)
    whole[["id", "gene"]].to_csv("genes.csv", index=False)
    outcome, options = "Surv(start, time, status)", ("--adjust", "age", "--id", "id")
    expected = hits(run, "whole.csv", outcome, "--adjust", "age", "--features", "gene")
    for features in ((), ("--features-file", "genes.csv")):
        found = hits(run, "split.csv", outcome, *options, *features)
        assert (found.index.tolist(), found.n["gene"]) == (["gene"], len(cohort))
        assert found.pvalue["gene"] == pytest.approx(expected.pvalue["gene"])
    assert json.loads(run("test", "split.csv", f"{outcome} ~ gene", *options, "--json")[1])["n"] == len(cohort)
    assert "apart with --id." in run("test", "split.csv", f"{outcome} ~ gene", "--adjust", "age", "--json")[2]
    # Two rows a patient that both start at 0 are no one's follow-up, and still take that patient's features.
    assert hits(run, "split.csv", OUTCOME, "--id", "id", "--features-file", "genes.csv").n["gene"] == len(split)


def test_doubts_name_the_shells_options(run, cohort):
    cohort.assign(status=np.resize(["died", "censored", "discharged alive"], 60)).to_csv("a.csv", index=False)
    assert "with --censored." in run("test", "a.csv", f"{OUTCOME} ~ age", "--cause", "died", "--json")[2]
    pd.concat([cohort.assign(**{".imp": copy}) for copy in (1, 2)]).to_csv("a.csv", index=False)
    assert "2 imputed copies of 60 patients" in run("test", "a.csv", f"{OUTCOME} ~ age", "--json")[2]
    assert not run("test", "a.csv", f"{OUTCOME} ~ age", "--json", "--subset", ".imp == 1")[2]
