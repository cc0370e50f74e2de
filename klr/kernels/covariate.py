"""Bind a kernel to a study's covariates. Encoders take a matrix of rows by variables."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from klr.core.risk.covariance import information
from klr.core.risk.coxfit import NullModel, varying_basis, whitening
from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.core.solvers.distances import median_distance
from klr.data.column import Column
from klr.data.covariates import Covariates, Standardiser
from klr.data.study import Study
from klr.kernels.grams import (
    BoundKernel,
    Encoder,
    FunctionKernel,
    InnerProductKernel,
    ProductKernel,
    RadialKernel,
    check_function_kernel,
)
from klr.kernels.levels import ManyLevelsKernel
from klr.kernels.precomputed import bind_precomputed
from klr.kernels.reshaping import after, ranked, ranks_of, summed, whitened
from klr.kernels.specs import (
    Categorical,
    Custom,
    Fisher,
    Gaussian,
    Kernel,
    Linear,
    OneVariable,
    Precomputed,
    Radial,
    Single,
)
from klr.support.messages import suggestion

_MOST_ROWS_REMEMBERED = 4096


def bind_kernel(kernel: Kernel, study: Study, model: NullModel | None) -> BoundKernel:
    if isinstance(kernel, dict):
        return _product(kernel, study, model)
    if isinstance(kernel, OneVariable):
        own, place = _alone(kernel.kernel, study.covariates, kernel.name), study.covariates.place(kernel.name)
        return after(lambda values: values[:, [place]], own, f" of {kernel.name}")
    return _bind(kernel, study.covariates, study, model)


def _bind(kernel: Single, covariates: Covariates, study: Study, model: NullModel | None) -> BoundKernel:
    match kernel:
        case Radial(additive=True) if len(covariates.variables) > 1:
            return _additive(kernel, covariates)
        case Radial() if len(covariates.variables) == 1:
            return _alone(kernel, covariates, covariates.variables[0].name)
        case Radial() | Linear():
            return _reshaped(kernel, covariates)
        case Categorical():
            return _categorical(covariates, kernel)
        case Fisher():
            return _fisher(covariates, study, model)
        case Custom():
            return _custom(kernel, covariates)
        case Precomputed():
            return bind_precomputed(kernel, study)


def _reshaped(kernel: Radial | Linear, covariates: Covariates) -> BoundKernel:
    if kernel.whiten is not None:
        plain = _reshaped(replace(kernel, whiten=None), covariates)
        return whitened(plain, kernel.whiten, covariates.counts, centred=True)
    if kernel.ranks and not covariates.only_groups:
        uniform = kernel.ranks == "uniform"
        scores, transform = covariates.shared(("ranked", uniform), lambda: ranked(covariates, uniform))
        return after(transform, _reshaped(replace(kernel, ranks=False), scores), " on ranks")
    if isinstance(kernel, Radial):
        return _radial(kernel, covariates)
    if covariates.wide_terms:
        return _many_levels(covariates)
    encode = _linear_encoder(covariates)
    return InnerProductKernel("linear", encode(covariates.values), encode)


def _alone(kernel: Radial, covariates: Covariates, name: str) -> BoundKernel:
    """Of one variable. The omnibus test asks for it twice: by itself, and in a sum."""

    def bind() -> BoundKernel:
        is_short = len(covariates[name].values) <= _MOST_ROWS_REMEMBERED
        if not (kernel.ranks and kernel.whiten and is_short) or name in covariates.categorical:
            return _reshaped(kernel, covariates if len(covariates.variables) == 1 else covariates.only([name]))
        distinct, _, place = ranks_of(covariates, name)
        known = _on_places(kernel, np.bincount(place, covariates.counts).astype(float).tobytes())
        bound = InnerProductKernel(known.description, known.points[place], known.encode, known.bandwidth)
        return after(lambda values: np.interp(values, distinct, np.arange(len(distinct))), bound)

    return covariates.shared((kernel, name), bind)


@lru_cache(maxsize=64)
def _on_places(kernel: Radial, counts: bytes) -> BoundKernel:
    """A kernel of ranks is the same for all variables whose distinct values, in order, have these counts."""
    sizes = np.frombuffer(counts)
    return _reshaped(kernel, Covariates([Column("", np.arange(len(sizes), dtype=float))], [("",)], frozenset(), sizes))


def bandwidth_of(kernel: Radial, median: Callable[[], float]) -> float:
    if kernel.bandwidth is not None:
        return float(kernel.bandwidth * kernel.scale)
    return float(median() * kernel.scale / (np.sqrt(2) if isinstance(kernel, Gaussian) else 1))


def describe_radial(kernel: Radial, bandwidth: float) -> str:
    return f"{type(kernel).__name__} (bandwidth {bandwidth:.4g})"


def _categorical(covariates: Covariates, kernel: Radial | Categorical) -> RadialKernel:
    points = np.ascontiguousarray(covariates.values)
    return RadialKernel("categorical", points, np.asarray, kernel, n_numeric=0, bandwidth=None)


def _radial(kernel: Radial, covariates: Covariates) -> RadialKernel:
    is_level = [variable.name in covariates.categorical for variable in covariates.variables]
    numeric = [place for place, flag in enumerate(is_level) if not flag]
    levels = [place for place, flag in enumerate(is_level) if flag]
    if not numeric:
        return _categorical(covariates, kernel)

    def encoding() -> tuple[Encoder, Array]:
        standardise = Standardiser.fit(
            covariates.values[:, numeric] if levels else covariates.values, covariates.counts
        )

        def encode(values: Array) -> Array:
            return np.hstack([standardise(values[:, numeric]), values[:, levels]]) if levels else standardise(values)

        return encode, encode(covariates.values)

    encode, points = covariates.shared("radial points", encoding)
    bandwidth = bandwidth_of(
        kernel, lambda: covariates.shared("median", lambda: _median(points[:, : len(numeric)], covariates.counts))
    )
    description = describe_radial(kernel, bandwidth) + (" x categorical" if levels else "")
    return RadialKernel(description, points, encode, kernel, n_numeric=len(numeric), bandwidth=bandwidth)


def _median(standardised: Array, counts: Array | None) -> float:
    median = median_distance(standardised, counts)
    # Most values are then equal but for rounding error, as differences of measurements can be.
    return median if median > 1e-12 else median_distance(standardised.round(11), counts)


def _linear_encoder(covariates: Covariates) -> Encoder:
    kept, standardised = [], []
    for term in covariates.terms:
        width = len(covariates.cells(term)) if any(map(covariates.is_factor, term)) else 1
        only_factors = all(map(covariates.is_factor, term))
        kept += [False, True] if only_factors and width == 2 else [True] * width
        standardised += [not only_factors or width == 2] * width
    scaled, as_is = np.flatnonzero(np.logical_and(kept, standardised)), np.flatnonzero(np.logical_not(standardised))
    standardise = Standardiser.fit(covariates.design(covariates.values)[:, scaled], covariates.counts)

    def encode(values: Array) -> Array:
        design = covariates.design(values)
        return np.hstack([standardise(design[:, scaled]), design[:, as_is]])

    return encode


def _many_levels(covariates: Covariates) -> ManyLevelsKernel:
    wide = covariates.wide_terms
    others = replace(covariates, terms=[term for term in covariates.terms if term not in wide])
    encode_others = _linear_encoder(others) if others.terms else lambda values: values[:, :0]
    places = [[covariates.place(name) for name in term] for term in wide]
    shapes = [covariates.values[:, own].max(axis=0).astype(np.int64) + 1 for own in places]

    def encode(values: Array) -> Array:
        levels = (tuple(values[:, own].T.astype(np.int64)) for own in places)
        return np.column_stack([encode_others(values), *map(np.ravel_multi_index, levels, shapes)])

    return ManyLevelsKernel("linear", encode(covariates.values), encode, len(wide))


def _fisher(covariates: Covariates, study: Study, model: NullModel | None) -> InnerProductKernel:
    design = covariates.design(covariates.values)
    require_memory(40.0 * design.shape[1] ** 2, "The Fisher kernel's information matrix", "Use the linear kernel.")
    standardise = Standardiser.fit(design, covariates.counts)
    x, risk = standardise(design), study.risk if model is None else model.risk
    scaling = varying_basis(risk, x)
    width = scaling.shape[1]
    if width == 0:
        scaling = np.zeros((x.shape[1], 1))
    elif model is not None:
        # Use the information left once the null model is fitted, as Cox's score test for added terms does.
        joint = information(risk, np.hstack([x @ scaling, model.design]))
        explained = joint[:width, width:] @ whitening(joint[width:, width:])
        left, axes = np.linalg.eigh(joint[:width, :width] - explained @ explained.T)
        scaling = scaling @ axes / np.sqrt(np.where(left > 1e-8, left, 1.0))
    scaling = scaling * np.sqrt(risk.size)
    return InnerProductKernel("Fisher", x @ scaling, lambda values: standardise(covariates.design(values)) @ scaling)


def _custom(kernel: Custom, covariates: Covariates) -> FunctionKernel:
    labels = {
        place: np.array(variable.levels, dtype=object)
        for place, variable in enumerate(covariates.variables)
        if variable.kind in ("text", "factor")
    }

    def decode(points: Array) -> Array:
        values = points.astype(object) if labels else points
        for place, levels in labels.items():
            values[:, place] = levels[points[:, place].astype(np.int64)]
        return values

    def function(left: Array, right: Array) -> object:
        return kernel.func(decode(left), decode(right))

    points = np.ascontiguousarray(covariates.values)
    return check_function_kernel(FunctionKernel("custom", points, np.asarray, function), "The kernel function")


def _product(kernels: dict[str, Single], study: Study, model: NullModel | None) -> ProductKernel:
    covariates = study.covariates
    names = [variable.name for variable in covariates.variables]
    for name in kernels:
        if name not in names:
            raise ValueError(f"kernel names {name!r}, which is not a varying covariate. {suggestion(name, names)}")
    groups: list[tuple[list[str], Single]] = [([name], kernels[name]) for name in names if name in kernels]
    if others := [name for name in names if name not in kernels]:
        groups.append((others, Gaussian()))
    parts = [_bind(kernel, covariates.only(group), study, model) for group, kernel in groups]
    if len(parts) > 1:
        parts = [
            _with_constant(part) if isinstance(part, InnerProductKernel | ManyLevelsKernel) else part for part in parts
        ]
    places = [[covariates.place(name) for name in group] for group, _ in groups]

    def encode(values: Array) -> Array:
        return np.hstack([part.encode(values[:, own]) for part, own in zip(parts, places, strict=True)])

    described = (f"{', '.join(group)}: {part.description}" for (group, _), part in zip(groups, parts, strict=True))
    return ProductKernel("; ".join(described), parts, encode)


def _additive(kernel: Radial, covariates: Covariates) -> BoundKernel:
    parts = [_alone(kernel, covariates, variable.name) for variable in covariates.variables]

    def encode(values: Array) -> Array:
        return np.hstack([part.encode(values[:, [place]]) for place, part in enumerate(parts)])

    notes = " on ranks" * bool(kernel.ranks) + ", whitened" * (kernel.whiten is not None)
    return summed(f"{type(kernel).__name__} (scale {kernel.scale:g}){notes}, summed over variables", parts, encode)


def _with_constant(kernel: InnerProductKernel | ManyLevelsKernel) -> BoundKernel:
    """1 + K. Without the 1, a product would see the other terms only through their interaction with this."""

    def extend(points: Array) -> Array:
        return np.hstack([points, np.ones((len(points), 1))])

    def encode(values: Array) -> Array:
        return extend(kernel.encode(values))

    if isinstance(kernel, ManyLevelsKernel):  # a code that all rows share
        return ManyLevelsKernel(kernel.description, extend(kernel.points), encode, kernel.n_codes + 1)
    return InnerProductKernel(kernel.description, extend(kernel.points), encode)
