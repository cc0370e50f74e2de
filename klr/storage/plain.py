"""Kernels and data as plain lists, dicts and arrays: the form in which they are stored and cross to R."""

import pickle
from dataclasses import asdict, fields, replace
from typing import Any, NoReturn

import numpy as np

from klr import kernels
from klr.core.runtime.jit import Array
from klr.data.build import build_study
from klr.data.column import Basis, Column, logical
from klr.data.covariates import Covariates
from klr.data.design_columns import DesignColumns
from klr.data.frame import ModelFrame, Terms
from klr.data.outcome import Outcome
from klr.data.splines import Polynomial, Spline
from klr.data.study import Study
from klr.inference.options import Options, check_options
from klr.kernels.specs import OneVariable
from klr.support.messages import check_choice
from klr.support.warnings import collect_warnings

Plain = dict[str, Any]


def plain_kernel(kernel: Any) -> Plain:
    if isinstance(kernel, dict):
        return {"type": "terms", "names": list(kernel), "kernels": [plain_kernel(part) for part in kernel.values()]}
    if isinstance(kernel, OneVariable):
        return {"type": "one", "name": kernel.name, "kernel": plain_kernel(kernel.kernel)}
    if isinstance(kernel, kernels.Precomputed):  # it has no witness, so nothing needs the matrix again
        return {"type": "Precomputed"}
    return {"type": type(kernel).__name__} | {field.name: getattr(kernel, field.name) for field in fields(kernel)}


def kernel_from_plain(plain: Plain | str) -> Any:
    if isinstance(plain, str):
        return plain
    settings = {name: value for name, value in plain.items() if name != "type" and value is not None}
    if plain["type"] == "one":
        return OneVariable(plain["name"], kernel_from_plain(plain["kernel"]))
    if plain["type"] == "terms":
        return dict(zip(plain["names"], map(kernel_from_plain, plain["kernels"]), strict=True))
    if not settings and plain["type"] in ("Custom", "Precomputed"):
        _refuse_missing_kernel(plain["type"])
    check_choice("kernel", plain["type"], kernels.__all__)
    return getattr(kernels, plain["type"])(**settings)


def _refuse_missing_kernel(kind: str) -> NoReturn:
    if kind == "Precomputed":
        raise ValueError("A precomputed kernel has no values at new covariates, so there is no witness to evaluate.")
    raise ValueError("This result was stored without its kernel function. Run the test again to get the witness.")


def without_functions(plain: Any, *, keep_picklable: bool) -> Any:
    """A lambda must not keep a whole result from being stored."""
    if isinstance(plain, dict):
        return {name: without_functions(value, keep_picklable=keep_picklable) for name, value in plain.items()}
    if isinstance(plain, list):
        return [without_functions(value, keep_picklable=keep_picklable) for value in plain]
    return None if callable(plain) and not (keep_picklable and _pickles(plain)) else plain


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def plain_options(options: Options) -> Plain:
    """The key is text, because R has no 64-bit integers."""
    null = "auto" if options.null is None else options.null.name
    return {"null": null, "n_resamples": options.n_resamples, "solver": options.solver, "key": str(options.key)}


def options_from_plain(plain: Plain | None, n_jobs: int | None) -> Options:
    """Format 1 did not keep its options, and gets the defaults."""
    plain = plain or {"null": "auto", "n_resamples": 9999, "solver": "auto", "key": "0"}
    return check_options(plain["null"], plain["n_resamples"], int(plain["key"]), plain["solver"], n_jobs)


def plain_study(study: Study) -> Plain:
    return {
        "stratum": study.own_stratum,
        "by": None if study.by is None else _plain_column(study.by),
        "adjust_model": study.adjust_model,
        "checks_cox": study.checks_cox,
        "covariates": _plain_terms(study.covariates),
        "adjust": _plain_terms(study.adjust),
        **{field.name: getattr(study.design, field.name) for field in fields(study.design)},
    }


def _plain_terms(covariates: Covariates) -> Plain:
    variables = [_plain_column(column) for column in covariates.variables]
    return {"variables": variables, "terms": [list(term) for term in covariates.terms]}


def _plain_column(column: Column) -> Plain:
    plain: Plain = {"name": column.name, "values": column.values, "kind": column.kind, "levels": list(column.levels)}
    if column.codes:
        plain["codes"] = list(column.codes)
    if column.basis:
        variable, functions, place = column.basis
        settings = {} if functions is None else asdict(functions)
        lists = {name: list(value) if isinstance(value, tuple) else value for name, value in settings.items()}
        plain["basis"] = {"variable": _plain_column(variable), "functions": lists or None, "place": place}
    return plain


def _basis_from_plain(plain: Plain) -> Basis:
    settings = plain["functions"] or {}
    functions: Spline | Polynomial | None = None
    if "knots" in settings:
        knots, boundary = tuple(settings["knots"]), tuple(settings["boundary"])
        functions = Spline(settings["natural"], int(settings["degree"]), knots, boundary, settings["intercept"])
    elif settings:
        functions = Polynomial(int(settings["degree"]), tuple(settings["alpha"]), tuple(settings["norm2"]))
    return Basis(column_from_plain(plain["variable"]), functions, int(plain["place"]))


def _floats(values: Any) -> Array:
    return np.atleast_1d(np.asarray(values, float))  # R sends a vector of one value as a scalar


def column_from_plain(plain: Plain) -> Column:
    basis = _basis_from_plain(plain["basis"]) if plain.get("basis") else None
    levels, codes = tuple(plain["levels"]), tuple(plain.get("codes", ()))
    return Column(plain["name"], _floats(plain["values"]), plain["kind"], levels, codes, basis=basis)


def terms_from_plain(plain: Plain) -> Terms:
    return Terms([column_from_plain(column) for column in plain["variables"]], [tuple(term) for term in plain["terms"]])


def frame_from_plain(plain: Plain) -> ModelFrame:
    def column(name: str) -> Column:
        return Column(name, _floats(plain[name]))

    start, subject, cluster, weights, rival = (
        None if plain.get(name) is None else column(name) for name in ("start", "id", "cluster", "weights", "rival")
    )
    return ModelFrame(
        "",
        Outcome(column("stop"), logical("event", column("event").values), start, rival=rival),
        terms_from_plain(plain["covariates"]),
        terms_from_plain(plain["adjust"]),
        [] if plain["stratum"] is None else [column("stratum")],
        adjust_model=plain.get("adjust_model", "cox"),  # format 1 knew no other
        by=column_from_plain(plain["by"]) if plain.get("by") else None,
        design=DesignColumns(cluster, weights, plain.get("weight_type"), bool(plain.get("incidence")), subject),
    )


def checks_cox(plain: Plain) -> bool:
    """Whether a stored study is one of `check_cox`. Formats 1 and 2 tell only by a Cox model of the tested terms."""
    tested, known = (plain[name]["terms"] for name in ("covariates", "adjust"))
    return bool(plain.get("checks_cox", plain.get("adjust_model", "cox") == "cox" and tested and tested == known))


def plain_studies(model: Plain) -> list[Plain]:
    """One, or one for each imputation."""
    return [model["study"], *(model.get("other_imputations") or ())]


def require_one_study(model: Plain, what: str) -> None:
    if model.get("other_imputations"):
        raise ValueError(
            f"{what} cannot be pooled over imputations. Use hazard_ratio() or plot_hazard_ratio(), which the shell "
            "has as --hazard-ratio and --plot-hazard-ratio; or test one imputation alone to look at it."
        )


def stored_studies(model: Plain) -> list[Study]:
    with collect_warnings(pass_on=False):  # the test has given them already
        studies = [build_study(frame_from_plain(one), free_text=lambda name: True) for one in plain_studies(model)]
    return [replace(study, checks_cox=checks_cox(model["study"])) for study in studies]


def stored_study(model: Plain) -> Study:
    require_one_study(model, "The witness")
    return stored_studies(model)[0]
