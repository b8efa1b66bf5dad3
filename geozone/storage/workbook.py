"""Formatted Excel workbooks."""

import io
from collections.abc import Mapping

import pandas as pd
import xlsxwriter

_WHOLE = (
    "zone",
    "fitted_zone",
    "districts",
    "claims",
    "parameters",
    "cost",
    "pred_cost",
    "exposure",
)


def workbook_bytes(sheets: Mapping[str, pd.DataFrame | None]) -> bytes:
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1c4f8f"})
        text, whole, share, decimal = (
            book.add_format({"num_format": style}) for style in ("@", "#,##0", "0.0%", "#,##0.0000")
        )
        for title, table in sheets.items():
            if table is None:
                continue
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            for column, (name, values) in enumerate(table.items()):
                style = whole if name in _WHOLE else share if name == "exposure_share" else decimal
                longest = max((len(v) for v in values if isinstance(v, str)), default=11)
                sheet.set_column(column, column, min(max(longest, len(str(name)) + 3) + 2, 90))
                sheet.write_string(0, column, str(name), heading)
                for row, value in enumerate(values.tolist(), start=1):
                    if isinstance(value, str):  # never the generic write, which makes formulas
                        sheet.write_string(row, column, value, text)
                    elif pd.notna(value) and abs(value) != float("inf"):
                        sheet.write_number(row, column, value, style)
    return stream.getvalue()
