import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import klr
from vignettes.render import languages, render

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("vignettes/*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if languages(page.read_text())], ids=lambda page: page.name)
def test_examples_run_and_show_their_real_output(page, tmp_path, request):
    text, environment = page.read_text(), dict(os.environ)
    if "r" in languages(text):
        environment = request.getfixturevalue("r_environment")
    if "klr.r." in text and "python" in languages(text) and "r" in languages(text):
        request.getfixturevalue("rpy2")
    if "MICEData" in text:
        pytest.importorskip("statsmodels", minversion="0.15", reason="earlier ones draw other imputations")
    if "reproduce table1" in text:
        environment = environment | {"KLR_DATA": str(request.getfixturevalue("biofeedback_file").parent)}
    assert render(text, tmp_path, environment).split() == text.split(), "run `make docs`"


def test_the_commands_for_cbioportal_and_adtte_run(lung, tmp_path):
    """The page shows them without output, since its readers bring the files."""
    ids, died = [f"P{row}" for row in lung.index], lung["status"] == 2
    status = np.where(died, "1:DECEASED", "0:LIVING")
    patients = pd.DataFrame(
        {"PATIENT_ID": ids, "OS_MONTHS": lung["time"], "OS_STATUS": status, "ECOG": lung["ph.ecog"]}
    )
    comments = "#Patient\tSurvival\tStatus\tECOG\n#STRING\tNUMBER\tSTRING\tNUMBER\n#1\t1\t1\t1\n"
    rows = patients.to_csv(sep="\t", index=False, na_rep="[Not Available]", lineterminator="\n")
    (tmp_path / "data_clinical_patient.txt").write_text(comments + rows)
    genes = pd.DataFrame(np.random.default_rng(1).normal(size=(2, len(ids))), ["TP53", "MYC"], ids)
    genes.add_suffix("-01").to_csv(tmp_path / "data_mrna.txt", sep="\t", index_label="Hugo_Symbol")
    endpoint = pd.DataFrame({"AVAL": lung["time"], "CNSR": 1 - died, "TRTP": lung["sex"]})
    pd.concat([endpoint.assign(PARAMCD=name) for name in ("OS", "PFS")]).to_csv(tmp_path / "adtte.csv", index=False)

    section = (ROOT / "docs" / "data.md").read_text().split("### From cBioPortal or ADTTE")[1]
    shown = render(section.replace("```console", "```sh"), tmp_path, os.environ)
    for expected in ("227 rows, 164 events; 1 dropped", "TP53,228", "MYC,228", "event: CNSR = 0 (165 rows)"):
        assert expected in shown


def _anchors(page: Path) -> set[str]:
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def _resolves(link: str, page: Path) -> bool:
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    return target.exists() and (not anchor or anchor in _anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text())
    assert [link for link in links if not _resolves(link, page)] == []


def test_pages_named_in_messages_and_help_exist():
    patterns = ("klr/**/*.py", "benchmarks/**/*.py", "r-wrapper/**/*.R", "r-wrapper/*/*.Rd", "r-wrapper/*/*.Rmd")
    text = " ".join(file.read_text() for pattern in patterns for file in ROOT.glob(pattern))
    named = set(re.findall(r"(?:docs|vignettes)/[\w-]+\.md(?:#[\w-]+)?", text))
    assert named
    assert [link for link in named if not _resolves(link, ROOT / "README.md")] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_there_is_one_version():
    files = [ROOT / "CITATION.cff", ROOT / "r-wrapper" / "DESCRIPTION", *PAGES]
    pattern = r"(?:^[Vv]ersion:|klr|Upgrading to)[\s>]+(\d+\.\d+\.\d+)"
    found = {version for file in files for version in re.findall(pattern, file.read_text(), re.MULTILINE)}
    assert found == {klr.__version__}


def test_the_api_page_lists_the_public_surface(lung):
    page = (ROOT / "docs" / "api.md").read_text()
    names = [name for module in (klr, klr.kernels, klr.datasets, klr.simulate, klr.r) for name in module.__all__]
    result = klr.kernel_logrank("Surv(time, status) ~ age", lung)
    names += [name for name in dir(result) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []
