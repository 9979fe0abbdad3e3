"""Writes a CSV failure analysis as an engineer's workbook: a cover sheet, a title, and merged cells."""

import csv
import sys
from pathlib import Path

from openpyxl import Workbook

header, *rows = csv.reader(Path(sys.argv[1]).read_text(encoding="utf-8").splitlines())
workbook = Workbook()
workbook.active["A1"] = "Cover sheet"
sheet = workbook.create_sheet("FMEA")
sheet.append([None, "Failure analysis of the ADAS ECU"])
sheet.merge_cells("B1:F1")
sheet.append([])
names = ["Within (ms)" if name == "within" else name.replace("_", " ").upper() for name in header]
sheet.append([None, *names[:4], "Reaction"])
sheet.append([None] * 5 + names[4:])
sheet.merge_cells("F3:H3")
for column in "BCDE":
    sheet.merge_cells(f"{column}3:{column}4")
for row in rows:
    row[5] = float(row[5].removesuffix("s")) * 1000
    sheet.append([None] + [cell or None for cell in row])
# The first seven rows are the radar's.
sheet.merge_cells("C5:C11")
workbook.save(sys.argv[2])
