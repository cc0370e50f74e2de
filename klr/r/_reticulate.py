"""The module that version 0.1 of the R package imports. Later ones compare the two versions themselves."""

from klr._version import __version__
from klr.r.wire import Wire, to_wire


def answer(request: Wire) -> Wire:
    """That package can neither ask for today's options nor read today's results, so it is told to upgrade."""
    message = (
        f"This R package is older than klr {__version__} in Python, and the two must agree. To upgrade it, run "
        "`Rscript r-wrapper/install.R` in a clone of klr, and restart R. Saved results will still open."
    )
    return to_wire({"error": message, "warnings": ()})
