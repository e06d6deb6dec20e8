"""A report as one web page, with no script and no outside resource."""

from __future__ import annotations

import base64
from functools import partial

from artrial.base.files import legible
from artrial.base.printable import printable
from artrial.report.blocks import Document
from artrial.report.pictures import pictures


def as_html(document: Document) -> bytes:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("artrial.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        title=document.title,
        blocks=[(type(block).__name__, block, number) for block, number in document.numbered()],
        draw=partial(pictures, form="svg"),
        encode=lambda image: base64.b64encode(image).decode(),
    )
    return printable(legible(page)).encode()
