import html
import re

import pytest

import klr
from klr.support.markup import escape_html

# What MathJax acts on in a notebook, within one run of text.
TYPESET = re.compile(r"\$.*\$|\\[(\[$\\]|\\(begin|ref|eqref)\s*\{")


def runs_of_text(markup):
    return [html.unescape(run) for run in re.split("<[^>]*>", markup)]


@pytest.mark.parametrize(
    "text", ["$5 to $9", "$$x$$", r"\(x\)", r"\[x\]", r"\begin{x}y\end{x}", r"\ref{x}", r"\$", r"a\\b", "<i>$&amp;$"]
)
def test_text_is_shown_as_typed_and_not_typeset(text):
    runs = runs_of_text(escape_html(text))
    assert TYPESET.search(text)
    assert "".join(runs) == text
    assert not any(map(TYPESET.search, runs))


def test_a_result_leaves_nothing_for_mathjax(lung):
    name = "cost in $ per $1000"
    result = klr.kernel_logrank(f"Surv(time, status) ~ `{name}`", lung.rename(columns={"age": name}), rng=1)
    runs = runs_of_text(result._repr_html_())
    assert name in "".join(runs)
    assert not any(map(TYPESET.search, runs))
