import pytest

from klr.r.server.messages import in_r_syntax


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("pass Precomputed(matrix, distances=True).", "pass Precomputed(matrix, distances = TRUE)."),
        ("kind='km' is not known. Did you mean 'a=True'?", "kind = \"km\" is not known. Did you mean 'a=True'?"),
        ("control=3.0 is not a group", "control = 3 is not a group"),
        ("must be true or false, not array([1., 2.5]).", "must be TRUE or FALSE, not c(1, 2.5)."),
        ("null=['a', 'b'] is not known.", 'null = c("a", "b") is not known.'),
        ("The kernel's value, not None. It's x=1.", "The kernel's value, not NULL. It's x = 1."),
        ("Level 'not None.' of status == 2.0 is not 'x' here",) * 2,
    ],
)
def test_syntax_changes_and_users_text_does_not(python, r):
    assert in_r_syntax(python) == r
