"""From an Excel workbook to rows of cells."""

import io

import pandas as pd

from klr._extras import require
from klr._messages import listing, suggestion
from klr.files.layout import Row
from klr.files.settings import Settings, option


def read_rows(content: bytes, settings: Settings) -> list[Row]:
    engine = "openpyxl" if content.startswith(b"PK") else "xlrd"
    require(engine, "excel", "Reading Excel files")
    try:
        sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine=engine)
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(
            f"This is not an Excel workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from None
    name = settings.sheet
    if name is None:
        tables = [name for name, cells in sheets.items() if min(cells.shape) > 1] or list(sheets)[:1]
        if len(tables) > 1:
            raise ValueError(
                f"The workbook has tables on the sheets {listing(tables)}. Choose with {option('sheet', tables[0])}."
            )
        name = tables[0]
    elif name not in sheets:
        raise ValueError(f"The workbook has no sheet {name!r}. {suggestion(str(name), list(sheets))}")
    cells = sheets[name].astype(object).where(sheets[name].notna(), "#ERROR")  # pandas hides #DIV/0! as NaN
    return [Row(line, row) for line, row in enumerate(cells.to_numpy().tolist(), start=1)]
