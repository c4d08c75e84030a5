"""A certificate's three documents."""

from calrec.base.errors import CalrecError
from calrec.certificates import dcc, dcc_scales, pdf
from calrec.certificates.content import Content
from calrec.certificates.typesetting import Artwork
from calrec.record.store.interface import Record
from calrec.record.store.kept_files import content_of


def render(content: Content, record: Record) -> dict[str, bytes]:
    xml, result = dcc.render(content), content.result
    meant = (content.number, result.scale, result.working_scale, content.stated.cmc)
    if dcc_scales.read(xml) != meant:
        raise CalrecError(
            "The XML does not read back as it was written, so nothing was issued. "
            "Report this as a fault in calrec."
        )
    return {
        "json": content.model_dump_json(indent=1).encode() + b"\n",
        "dcc": xml,
        "pdf": pdf.render(content, _artwork(content, record), xml),
    }


def render_draft(content: Content, record: Record) -> bytes:
    dcc.render(content)  # so that a draft meets every fault that issuing would
    return pdf.render(content, _artwork(content, record), None)


def _artwork(content: Content, record: Record) -> Artwork:
    if (lab := content.lab) is None:
        return Artwork()
    logo = content_of(lab.logo, record.events) if lab.logo else None
    return Artwork(logo, [content_of(font, record.events) for font in lab.fonts])
