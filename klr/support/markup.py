"""Users' text in a notebook's HTML."""

import html
import re


def escape_html(text: str) -> str:
    r"""Text that neither the browser nor MathJax will read as markup. For an element's content, not an attribute.

    Each of MathJax's delimiters begins with a dollar sign or a backslash, and none may reach across a tag.

    >>> print(escape_html(r"<b> in $ \(net\)"))
    &lt;b&gt; in <span>$</span> <span>\</span>(net<span>\</span>)
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
