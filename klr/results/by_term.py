"""The tests that follow a joint one: each variable beyond the others, or each part of a Cox model's misfit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.executors import run_tasks
from klr.core.runtime.progress import track
from klr.data.frame import ModelFrame, Terms
from klr.data.imputations import for_each
from klr.estimates.headline import HEADLINE, headline
from klr.estimates.model import TooManyLevelsError
from klr.estimates.pooled import UnlikeImputationsError
from klr.estimates.ratios import HazardRatios
from klr.inference.analysis import analyse, study_for
from klr.inference.family import Family, omnibus_family, single_pair, suited_to
from klr.inference.multiplicity import corrected
from klr.inference.options import Options, derived_key
from klr.kernels.specs import Constant, Custom, Gaussian, Linear, Precomputed
from klr.results.pooled import pooled_line
from klr.storage.plain import Plain, checks_cox, frame_from_plain, kernel_from_plain, options_from_plain, plain_studies
from klr.support.warnings import collect_warnings, warn

_COLUMNS = ["term", "part", "statistic", "pvalue", "adjusted_pvalue", "at_floor", "null", "solver"]
_MANY_TESTS, _FEW_ROWS = 20, 5000


class _Question(NamedTuple):
    term: str
    part: str
    frame: ModelFrame
    family: Family


def tests_by_term(model: Plain, method: str, weights: list[float], n_jobs: int | None) -> pd.DataFrame:
    options = options_from_plain(model.get("options"), n_jobs)
    is_check, studies = checks_cox(model["study"]), plain_studies(model)
    with collect_warnings(pass_on=True):
        asked: dict[tuple[str, str], list[_Question]] = {}
        for frame in (replace(frame_from_plain(study), vetted=True) for study in studies):
            for one in _parts_of_misfit(frame) if is_check else _each_beyond_the_others(frame, model, method, weights):
                asked.setdefault((one.term, one.part), []).append(one)
        # Many tests of few rows are shared among processes; otherwise each test shares its work among threads.
        is_spread = len(asked) >= _MANY_TESTS and len(frame.outcome.stop.values) <= _FEW_ROWS
        options = replace(options, n_jobs=1, show_progress=False) if is_spread else options
        answer = partial(_answer, n_imputations=len(studies), options=options, is_check=is_check)
        answers = run_tasks(answer, asked.values(), len(asked), "testing terms", None, n_jobs if is_spread else 1)
        for row, messages in answers:
            for message in messages:
                warn(f"{row['term']!r}: {message}")
        table = pd.DataFrame([row for row, _ in answers], columns=_COLUMNS)
    table["adjusted_pvalue"] = corrected(table["pvalue"].to_numpy(float), "holm")
    table = table.join(_hazard_ratios(model), on="term").assign(correction="Holm")
    table.loc[table.duplicated("term"), list(HEADLINE)] = np.nan  # it is the term's, and no part's
    return table if is_check else table.drop(columns="part")


def _hazard_ratios(model: Plain) -> pd.DataFrame:
    """For each variable, the clearest of its contrasts that are fixed in advance."""
    rows = {}
    try:
        ratios = HazardRatios(model)
        for name in track(ratios.variables, len(ratios.variables), "hazard ratios"):
            rows[name] = headline(ratios, name)
    except (TooManyLevelsError, UnlikeImputationsError) as error:
        warn(str(error))
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(HEADLINE))


def _answer(
    questions: list[_Question], n_imputations: int, options: Options, is_check: bool
) -> tuple[Plain, list[str]]:
    """One question, asked of each imputation, and its warnings."""
    term, part = questions[0][:2]
    own = replace(options, key=derived_key(options.key, term, part))

    def line(question: _Question) -> Plain:
        study = study_for(question.frame, question.family, checks_cox=is_check)
        return analyse(study, suited_to(question.family, study), own).table_row()

    row: Plain = {"term": term, "part": part, "at_floor": False}
    with collect_warnings(pass_on=False) as messages:
        try:
            if len(questions) < n_imputations:
                raise ValueError("It has too few values in some imputations.")
            row |= pooled_line([*for_each(dict(enumerate(questions, 1)), line, name_errors=False).values()])
        except ValueError as error:
            warn(f"not tested. {error}")
    return row, messages


def _names(terms: Terms) -> list[str]:
    return list(dict.fromkeys((one.basis.variable if one.basis else one).name for one in terms.variables))


def _only(terms: Terms, name: str) -> Terms:
    return Terms.additive(terms.without(set(_names(terms)) - {name}).variables)


def _each_beyond_the_others(frame: ModelFrame, model: Plain, method: str, weights: list[float]) -> Iterator[_Question]:
    if any(kernel["type"] in (Custom.__name__, Precomputed.__name__) for kernel, _ in model["kernels"]):
        raise ValueError("A kernel function or matrix sees all variables at once, so it cannot test them one by one.")
    pairs = [(kernel_from_plain(kernel), kernel_from_plain(time)) for kernel, time in model["kernels"]]
    for name in _names(frame.covariates):
        tested, others = _only(frame.covariates, name), frame.covariates.without({name})
        known = {one.name: one for one in frame.adjust.variables + others.variables}
        adjust = Terms(list(known.values()), list(dict.fromkeys(frame.adjust.terms + others.terms)))
        own = [(kernel.get(name, Gaussian()) if isinstance(kernel, dict) else kernel, time) for kernel, time in pairs]
        family = (
            omnibus_family()
            if method.startswith("Omnibus")
            else Family(own, np.atleast_1d(weights).tolist(), method.startswith("Adaptive"))
        )
        # A result without known factors made no choice of model, whatever its format stored.
        adjust_model = frame.adjust_model if frame.adjust.variables else "flexible"
        yield _Question(name, "", replace(frame, covariates=tested, adjust=adjust, adjust_model=adjust_model), family)


def _parts_of_misfit(frame: ModelFrame) -> Iterator[_Question]:
    # The model has fitted the constant effect, so what is left of this time kernel is mostly a steady drift.
    drifting = single_pair(Linear(), Gaussian(scale=2, ranks=True))
    curved = single_pair(Gaussian(scale=1.5, ranks=True), Constant())
    for name in _names(frame.covariates):
        own = replace(frame, covariates=_only(frame.covariates, name))
        first = own.covariates.variables[0]
        variable = first.basis.variable if first.basis else first
        if not variable.levels and len(variable.distinct()) > 2:
            yield _Question(name, "non-linear", replace(own, covariates=Terms.additive([variable])), curved)
        yield _Question(name, "time-varying", own, drifting)
