import io

import openpyxl

import klr


def read(content, **options):
    frame = klr.read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def column(cells, **options):
    """One column of a tab-separated file."""
    return read("id\tx\n" + "".join(f"P{row}\t{cell}\n" for row, cell in enumerate(cells)), columns=["x"], **options)[
        "x"
    ]


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(stream := io.BytesIO())
    return stream.getvalue()
