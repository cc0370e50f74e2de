import os
import re
from pathlib import Path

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
    if "load_biofeedback()" in text:
        environment = environment | {"KLR_DATA": str(request.getfixturevalue("biofeedback_file").parent)}
    assert render(text, tmp_path, environment).split() == text.split(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_lists_the_public_surface(lung):
    page = (ROOT / "docs" / "api.md").read_text()
    names = [name for module in (klr, klr.kernels, klr.datasets, klr.simulate, klr.r) for name in module.__all__]
    result = klr.kernel_logrank("Surv(time, status) ~ age", lung)
    names += [name for name in dir(result) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []
