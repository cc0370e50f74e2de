"""The cells of a simulation study, kept as CSV files beside the manual."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[1] / "docs" / "validation"
FIGURES = FOLDER.with_name("figures")


def write_cells(name: str, table: pd.DataFrame) -> None:
    FOLDER.mkdir(exist_ok=True)
    table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.4g", lineterminator="\n")


def read_cells(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv")
