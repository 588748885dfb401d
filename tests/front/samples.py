"""The smallest files that have pages, slides, sheets or members."""

import io
import zipfile

OFFICE = "http://schemas.openxmlformats.org"


def archive(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return packed.getvalue()


def pdf(pages):
    kids = " ".join(f"{4 + 2 * at} 0 R" for at in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    for text in pages:
        drawing = f"BT /F 12 Tf 72 700 Td ({text}) Tj ET"
        objects += [
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents {len(objects) + 2} 0 R"
            " /Resources << /Font << /F 3 0 R >> >> >>",
            f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        ]
    body, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, text in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{text}\nendobj\n"
    trailer = (
        f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    )
    return (body + table + trailer).encode()


def presentation(slides):
    parts = {"[Content_Types].xml": "<Types/>", "ppt/presentation.xml": "<presentation/>"}
    for number, text in enumerate(slides, 1):
        parts[f"ppt/slides/slide{number}.xml"] = (
            f'<sld xmlns:a="{OFFICE}/drawingml/2006/main">'
            f"<a:p><a:r><a:t>{text}</a:t></a:r></a:p></sld>"
        )
    return archive(parts)


def workbook(sheets):
    """`sheets` holds, by each sheet's name, the text of its rows by their numbers."""
    parts, listed, links = {"[Content_Types].xml": "<Types/>"}, "", ""
    for at, (name, rows) in enumerate(sheets.items()):
        listed += f'<sheet name="{name}" r:id="s{at}"/>'
        kind = f"{OFFICE}/officeDocument/2006/relationships/worksheet"
        links += f'<Relationship Id="s{at}" Type="{kind}" Target="worksheets/sheet{at}.xml"/>'
        cells = "".join(
            f'<row r="{row}"><c t="inlineStr"><is><t>{text}</t></is></c></row>'
            for row, text in rows.items()
        )
        parts[f"xl/worksheets/sheet{at}.xml"] = (
            f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
        )
    parts["xl/workbook.xml"] = (
        f'<workbook xmlns:r="{OFFICE}/officeDocument/2006/relationships">'
        f"<sheets>{listed}</sheets></workbook>"
    )
    kind = f"{OFFICE}/officeDocument/2006/relationships/officeDocument"
    parts["_rels/.rels"] = (
        f'<Relationships><Relationship Id="w" Type="{kind}" Target="xl/workbook.xml"/>'
        "</Relationships>"
    )
    parts["xl/_rels/workbook.xml.rels"] = f"<Relationships>{links}</Relationships>"
    return archive(parts)
