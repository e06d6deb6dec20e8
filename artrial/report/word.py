"""A report as a Word file, in Word's own styles, so that any part can be pasted into a protocol."""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from artrial.base.files import legible
from artrial.base.printable import printable
from artrial.report.blocks import Bullets, Document, Gallery, Heading, OwnWords, Paragraph, Table
from artrial.report.pictures import pictures

#: In points: an A4 page, its margins, and the text's width, which also fits a Letter page.
PAGE, MARGIN, WIDTH = (595, 842), 57, 480
#: The width of a character in a table, and of a cell's margins.
CHARACTER, PADDING = 4.4, 8
#: A table with fewer rows is kept on one page.
SHORT = 20
_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_RULE = 'w:val="single" w:sz="6" w:color="333333"'
_TABLE_STYLE = f"""
<w:style {_NAMESPACE} w:type="table" w:customStyle="1" w:styleId="ReportTable">
  <w:name w:val="Report Table"/>
  <w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
    <w:tblCellMar><w:left w:w="80" w:type="dxa"/><w:right w:w="80" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr><w:tcBorders><w:bottom {_RULE}/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""
#: For each style of paragraph: its size, and the space before and after it, in points.
_STYLES = {
    "Normal": (10, 4, 3),
    "Title": (20, 0, 6),
    "Heading 1": (14, 16, 5),
    "Heading 2": (11, 10, 3),
    "Caption": (9, 8, 6),
    "List Bullet": (10, 0, 2),
    "Note": (8, 3, 8),
    "Code": (8.5, 2, 6),
    "Own Words": (10, 6, 6),
    "Table Text": (8, 1, 1),
}
_PARAGRAPHS = {"body": "Normal", "note": "Note", "code": "Code"}


def as_docx(document: Document) -> bytes:
    writer = _Writer(document.title)
    for above, (block, number) in zip([None, *document.blocks], document.numbered(), strict=False):
        match block:
            case Heading(text, level):
                writer.paragraph(text, f"Heading {level}")
            case Paragraph(text, kind, name):
                written = writer.paragraph(text, _PARAGRAPHS[kind], f"{name}. " if name else "")
                # A note that opens a section is of no use on a page without what it explains.
                if kind == "note" and isinstance(above, Heading):
                    written.paragraph_format.keep_with_next = True
            case Bullets(items):
                writer.bullets(items)
            case OwnWords(heading, text, _):
                writer.paragraph(text, "Own Words", f"{heading}\n")
            case Table():
                writer.table(block, number)
            case Gallery():
                writer.figure(block, number)
    content = io.BytesIO()
    writer.file.save(content)
    return content.getvalue()


class _Writer:
    def __init__(self, title: str) -> None:
        import docx
        from docx.enum.text import WD_ALIGN_PARAGRAPH

        self.file: Any = docx.Document()
        section, about = self.file.sections[0], self.file.core_properties
        section.page_width, section.page_height = map(_points, PAGE)
        for side in ("left", "right", "top", "bottom"):
            setattr(section, f"{side}_margin", _points(MARGIN))
        about.title, about.author, about.comments = _text(title)[:255], "", ""
        about.created = about.modified = datetime.now(UTC)
        self._add_styles()
        footer = section.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _field(footer, "PAGE", "1")
        self._last = self.paragraph(title, "Title")

    def _add_styles(self) -> None:
        from docx.enum.style import WD_STYLE_TYPE
        from docx.shared import RGBColor

        styles = self.file.styles
        styles.element.append(_xml(_TABLE_STYLE))
        for name, (size, before, after) in _STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
            font, spacing = styles[name].font, styles[name].paragraph_format
            font.size, font.color.rgb = _points(size), RGBColor(0, 0, 0)
            spacing.space_before, spacing.space_after = _points(before), _points(after)
            spacing.line_spacing = 1
            styles[name].element.rPr._remove_rFonts()  # A theme's font would override the name.
            font.name = "Courier New" if name == "Code" else "Arial"
        styles["Caption"].font.bold = False
        styles["Own Words"].paragraph_format.left_indent = _points(14)
        styles["Own Words"].font.italic = True
        self._styles = {name: styles[name].style_id for name in _STYLES}

    def paragraph(self, text: str, style: str, lead: str = "") -> Any:
        self._last = self._fill(self.file.add_paragraph(), text, style, lead)
        return self._last

    def _fill(self, paragraph: Any, text: str, style: str, lead: str = "") -> Any:
        paragraph._p.style = self._styles[style]  # By name, each would search all the styles.
        if lead:
            paragraph.add_run(_text(lead)).bold = True
        if text:
            paragraph.add_run(_text(text))
        return paragraph

    def bullets(self, items: Sequence[str]) -> None:
        self._last.paragraph_format.keep_with_next = True
        for item in items:
            self.paragraph(item, "List Bullet")

    def _caption(self, kind: str, number: int, text: str) -> Any:
        """Word renumbers it wherever it is pasted, and lists it in a table of figures."""
        paragraph = self.paragraph("", "Caption", f"{kind} ")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", str(number), is_bold=True)
        paragraph.add_run(". ").bold = True
        paragraph.add_run(_text(text))
        return paragraph

    def table(self, block: Table, number: int) -> None:
        from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
        from docx.enum.text import WD_ALIGN_PARAGRAPH

        self._caption("Table", number, block.title).paragraph_format.keep_with_next = True
        table = self.file.add_table(0, len(block.columns), "Report Table")
        table.autofit = False
        for column, width in zip(table.columns, _widths(block), strict=True):
            column.width = _points(width)
        for position, texts in enumerate([list[str | None](block.columns), *block.rows]):
            row, is_heading = table.add_row(), position == 0 or len(texts) == 1
            for mark in ("cantSplit", "tblHeader")[: 1 if position else 2]:
                row._tr.get_or_add_trPr().append(_xml(f"<w:{mark} {_NAMESPACE}/>"))
            cells = _merged(row) if len(texts) == 1 else row.cells
            is_last = position == len(block.rows)
            stays = bool(block.notes) if is_last else is_heading or len(block.rows) < SHORT
            for at, (cell, text) in enumerate(zip(cells, texts, strict=True)):
                plain, bold = ("", text) if is_heading else (text, "")
                paragraph = self._fill(cell.paragraphs[0], plain or "", "Table Text", bold or "")
                paragraph.paragraph_format.keep_with_next = stays or None
                if at >= block.labels:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if not position:
                    cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        # Word joins a table to whatever follows it too closely, so there is a note even if empty.
        self.paragraph(" ".join(block.notes), "Note" if block.notes else "Table Text")

    def figure(self, gallery: Gallery, number: int) -> None:
        images, columns, caption = pictures(gallery, "png")
        for position, (description, image) in enumerate(images.items()):
            if position % columns == 0:
                line = self.paragraph("", "Table Text")
                line.paragraph_format.keep_with_next = len(images) - position <= 2 * columns
            shape = line.add_run().add_picture(io.BytesIO(image), _points(WIDTH / columns - 2))
            shape._inline.docPr.set("descr", _text(description))
            shape._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))
        self._caption("Figure", number, caption)


def _widths(block: Table) -> list[float]:
    """Figures stay on one line, and words wrap. What room is left goes to those that would."""
    rows, least, most = [row for row in block.rows if len(row) > 1], [], []
    for at, (heading, width) in enumerate(zip(block.columns, block.least_widths(), strict=True)):
        lines = [line for row in rows for line in (row[at] or "").split("\n")]
        bold = 1 + 1.1 * min(max(map(len, heading.split()), default=0), width)
        least.append(max(width + (at < block.labels), bold))
        most.append(max(least[-1], min(len(heading) + 1, 22), *map(len, lines)))
    room = (WIDTH - PADDING * len(least)) / CHARACTER
    share = min(max(room - sum(least), 0) / max(sum(most) - sum(least), 1), 1)
    widths = [
        PADDING + CHARACTER * (low + share * (high - low))
        for low, high in zip(least, most, strict=True)
    ]
    scale = min(max(sum(widths), 0.6 * WIDTH), WIDTH) / sum(widths)
    return [width * scale for width in widths]


def _merged(row: Any) -> list[Any]:
    """One shaded cell across the row."""
    first, *others = row.cells
    first.width = sum(cell.width for cell in (first, *others))
    for cell in others:
        row._tr.remove(cell._tc)
    first._tc.grid_span = 1 + len(others)
    first._tc.tcPr.append(_xml(f'<w:shd {_NAMESPACE} w:val="clear" w:fill="F0F0F0"/>'))
    return [first]


def _field(paragraph: Any, instruction: str, shown: str, *, is_bold: bool = False) -> None:
    parts = (
        f'<w:fldChar {_NAMESPACE} w:fldCharType="begin"/>',
        f'<w:instrText {_NAMESPACE} xml:space="preserve"> {instruction} </w:instrText>',
        f'<w:fldChar {_NAMESPACE} w:fldCharType="separate"/>',
        f"<w:t {_NAMESPACE}>{shown}</w:t>",
        f'<w:fldChar {_NAMESPACE} w:fldCharType="end"/>',
    )
    for part in parts:
        run = paragraph.add_run()
        run.bold = is_bold or None
        run._r.append(_xml(part))


def _text(text: str) -> str:
    """XML can hold no control code."""
    return printable(legible(text))


def _points(size: float) -> Any:
    from docx.shared import Pt

    return Pt(size)


def _xml(text: str) -> Any:
    from docx.oxml import parse_xml

    return parse_xml(text)
