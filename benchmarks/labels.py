"""What the tables call each case. A scenario's own name seeds its data sets, so rewording it would change them."""

_EARLY = "effects that end early"

_ADJUSTED = {
    "Cox": "one known factor, in a right Cox model",
    "Cox, carriers=0.05": "a marker in 5 %, in a right Cox model",
    "Cox, factors=4": "4 known factors, in a right Cox model",
    "curved": "one known factor with a curved effect",
    "curved, carriers=0.02": "a marker in 2 %, and a known factor with a curved effect",
    "ends early": "one known factor whose effect ends early",
    "ends early, carriers=0.05": f"{_EARLY}, and a marker in 5 %",
    "ends early, censoring depends on x": f"{_EARLY}, and censoring that depends on the marker",
    "ends early, factors=6": f"6 known factors with {_EARLY}",
    "ends early, factors=15": f"15 known factors with {_EARLY}",
    "ends early, factors=15, mixed=True": f"15 known factors of mixed types with {_EARLY}",
    "ends early, factors=3, mixed=True": f"3 known factors of mixed types with {_EARLY}",
    "ends early, factors=2, strata and delayed entry": f"{_EARLY}, in strata with delayed entry",
    "ends early, five times": f"{_EARLY}, and five distinct times",
    "log-normal": "log-normal survival, one known factor",
    "log-normal, factors=5, mixed=True": "log-normal survival, 5 known factors of mixed types",
    **{f"together, factors={count}": f"{count} known factors, of which two interact" for count in (2, 6, 15)},
    "colon, x from log1p(nodes)": "colon, a marker related to nodes",
    "flchain, x from log1p(lambda)": "flchain, a marker related to lambda chains",
    "gbsg, x from log1p(pgr)": "gbsg, a marker related to progesterone receptors",
    "mgus2, x from hgb": "mgus2, a marker related to haemoglobin",
    "pbc, x from log1p(bili)": "pbc, a marker related to bilirubin",
    "rotterdam, x from age": "rotterdam, a marker related to age",
    "rotterdam, x from log1p(nodes)": "rotterdam, a marker related to nodes",
    "veteran, x from karno": "veteran, a marker related to the Karnofsky score",
    "Cox, correlation=0.65, linear=0.27": "a linear effect, one known factor",
    "Cox, correlation=0.65, factors=6, linear=0.28": "a linear effect, six known factors",
    "Cox, correlation=0.65, square=0.2": "a U-shaped effect, one known factor",
}
_INTERACTION = {
    "gbsg, a coin against age": "gbsg, random arms, age as the marker",
    "pbc, a coin against bili": "pbc, random arms, bilirubin as the marker",
    "main=linear": "the marker's own effect is linear",
    "main=curved": "the marker's own effect is curved",
    "main=curved, arms=3": "the marker's own effect is curved, three arms",
    "main=curved, design=arm depends on x": "the marker's own effect is curved, and it guides treatment",
    "main=time-varying": "both main effects change over time",
    "main=time-varying, design=arm depends on x": "both main effects change over time, and the marker guides treatment",
    **{f"main=linear, interaction={shape}": f"a {shape} interaction" for shape in ("linear", "U-shaped", "threshold")},
}
_POWER = {
    "0.22 x": "linear",
    "0.18 x^2": "U-shaped",
    "1.1 where x > 1.65": "a jump in the top 5 %",
    "0.42 sin(2 pi x)": "a wave",
    "0.19 log x": "logarithmic",
    "0.55 x until t = 0.2": "linear, ends early",
    "0.28 x, reversed at t = 0.5": "linear, reverses",
    "0.42": "proportional hazards",
    "-0.8 from t = 0.5": "a delayed effect",
    "0.5, reversed at t = 0.5": "hazards cross abruptly",
    "Weibull shapes 1 and 1.45": "hazards cross gradually",
    "gbsg er": "gbsg oestrogen receptors",
    "rotterdam pgr": "rotterdam progesterone receptors",
    "pbc chol": "pbc cholesterol",
    "mgus2 creat": "mgus2 creatinine",
    **{
        f"{name} of {count}": words.format(count)
        for count in (3, 10)
        for name, words in {
            "no effect": "no effect among {}",
            "one is linear": "one of {} is linear",
            "one is U-shaped": "one of {} is U-shaped",
            "all are linear": "all {} are linear",
            "all are U-shaped": "all {} are U-shaped",
            "an interaction only": "two of {} only interact",
        }.items()
    },
}
_LABELS = _ADJUSTED | _INTERACTION | _POWER


def label(name: str) -> str:
    """The built-in scenarios keep the names that `klr.simulate.scenarios()` explains."""
    return _LABELS.get(name, name)
