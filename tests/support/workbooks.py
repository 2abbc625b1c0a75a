"""Workbooks of each format as bytes.

`merged` are columns whose rows 2 to 4 are one cell; ERROR is a cell in error.
"""

import io
import struct
import zipfile

import openpyxl
import xlwt

ERROR = "#REF!"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _cells(rows, merged):
    for y, row in enumerate(rows):
        yield y, [(x, cell) for x, cell in enumerate(row) if not (x in merged and y > 1)]


def xlsx(rows, merged=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Name", "Valley plan", "Frequency", "900 MHz"])
    sheet = book.create_sheet("Cells")
    for row in rows:
        sheet.append(row)
    for x in merged:
        sheet.merge_cells(None, 2, x + 1, 4, x + 1)
    book.save(content)
    return content.getvalue()


def xls(rows, merged=()):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Cover").write(0, 0, "Valley plan")
    sheet = book.add_sheet("Cells")
    for y, cells in _cells(rows, merged):
        for x, cell in cells:
            if cell == ERROR:
                sheet.row(y).set_cell_error(x, ERROR)
            elif x in merged and y:
                sheet.write_merge(1, 3, x, x, cell)
            else:
                sheet.write(y, x, cell)
    book.save(content)
    return content.getvalue()


def ods(rows, merged=(), repeated=1):
    def cell(x, y, value):
        if x in merged and y > 1:
            return "<table:covered-table-cell/>"
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        spanned = ' table:number-rows-spanned="3"' * (x in merged and y == 1)
        kind += spanned + ' calcext:value-type="error"' * (value == ERROR)
        kind += f' table:number-columns-repeated="{repeated}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeated}">'
    body = "".join(
        start + "".join(cell(x, y, v) for x, v in enumerate(row)) + "</table:table-row>" for y, row in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text", "calcext")
    )
    sheet = f'<office:spreadsheet><table:table table:name="Cells">{body}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document {spaces}><office:body>{sheet}</office:body></office:document>",
        }
    )


def xlsb(rows, merged=()):
    """By Microsoft's [MS-XLSB]."""

    def record(kind, data=b""):
        head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return head + bytes([len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    extent = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet = extent + record(145)
    for y, cells in _cells(rows, merged):
        sheet += record(0, struct.pack("<I", y) + bytes(13))
        for x, cell in cells:
            kind, data = (
                (3, b"\x17")
                if cell == ERROR
                else (6, text(cell))
                if isinstance(cell, str)
                else (5, struct.pack("<d", cell))
            )
            sheet += record(kind, struct.pack("<2I", x, 0) + data)
    merges = record(146) + b"".join(record(176, struct.pack("<4I", 1, 3, x, x)) for x in merged)
    sheet += merges + record(130)
    sheets = record(143) + record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Cells"))
    listed = sheets + record(144)
    links = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{}</Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    return zipped(
        {
            "_rels/.rels": links.format(
                f'<Relationship Id="rId1" Type="{kinds}/officeDocument" Target="xl/workbook.bin"/>'
            ),
            "xl/workbook.bin": record(131) + listed + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": links.format(
                f'<Relationship Id="rId1" Type="{kinds}/worksheet" Target="worksheets/sheet1.bin"/>'
            ),
            "xl/worksheets/sheet1.bin": sheet,
        }
    )
