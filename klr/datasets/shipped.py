"""Data sets from R's survival package (LGPL 2 or later); their README gives the sources."""

from pathlib import Path

import pandas as pd

from klr.support.messages import check_choice

_PACKAGE = Path(__file__).parents[1]


def _read(name: str, **levels: list[str]) -> pd.DataFrame:
    in_wheel, in_checkout = _PACKAGE / "_shipped", _PACKAGE.parent / "datasets"
    frame = pd.read_csv((in_wheel if in_wheel.is_dir() else in_checkout) / f"{name}.csv")
    for column, ordered_levels in levels.items():
        frame[column] = pd.Categorical(frame[column], categories=ordered_levels)
    return frame


def load_colon(endpoint: str = "death") -> pd.DataFrame:
    """929 patients in a trial of adjuvant chemotherapy for colon cancer, with `time` in days.

    `endpoint` is "death" or "recurrence". The columns are those of R's ``survival::colon``.
    """
    endpoints = ["recurrence", "death"]
    check_choice("endpoint", endpoint, endpoints)
    colon = _read("colon", rx=["Obs", "Lev", "Lev+5FU"])
    return colon[colon["etype"] == endpoints.index(endpoint) + 1].reset_index(drop=True)


def load_gbsg() -> pd.DataFrame:
    """686 patients with breast cancer, followed to recurrence or death (`rfstime`, in days): R's ``survival::gbsg``."""
    return _read("gbsg")


def load_lung() -> pd.DataFrame:
    """228 patients with advanced lung cancer: R's ``survival::lung``, with status 1/2 and missing values."""
    return _read("lung")


def load_pbc() -> pd.DataFrame:
    """418 patients with primary biliary cholangitis: R's ``survival::pbc``, with missing values.

    `status` is 0 for censored, 1 for a transplant and 2 for death, and `time` is in days.
    """
    return _read("pbc", sex=["m", "f"])


def load_veteran() -> pd.DataFrame:
    """137 patients in the Veterans' Administration lung cancer trial: R's ``survival::veteran``."""
    return _read("veteran", celltype=["squamous", "smallcell", "adeno", "large"])


def load_cgd() -> pd.DataFrame:
    """Recurrent infections of 128 patients in a trial of interferon gamma, a row for each: R's ``survival::cgd``."""
    return _read("cgd", treat=["placebo", "rIFN-g"])


def load_nwtco() -> pd.DataFrame:
    """4,028 children with Wilms' tumour, and a random subcohort of them: R's ``survival::nwtco``."""
    return _read("nwtco")


def load_mgus2() -> pd.DataFrame:
    """1,384 patients with monoclonal gammopathy: R's ``survival::mgus2``, with their first event added.

    `first` is "progression", "death" or "censored", and `months` is its time.
    """
    mgus = _read("mgus2")
    first = mgus["death"].map({0: "censored", 1: "death"}).mask(mgus["pstat"] == 1, "progression")
    return mgus.assign(months=mgus["ptime"].where(mgus["pstat"] == 1, mgus["futime"]), first=first)
