"""Reading back what was issued."""

from calrec.base.answers import Composite, Inline
from calrec.base.errors import CalrecError
from calrec.certificates.content import Content
from calrec.lab.lab import Lab
from calrec.queries.certificates import certificate_from_events, find_issued
from calrec.record.store.kept_files import content_of


class IssuedCertificate(Composite):
    """What it says, how it stands today, and its main figures again at the top."""

    content: Inline[Content]
    status: str
    note: str | None
    rtpw_ohm: float | None
    coefficients: dict[str, float]


def issued_certificate(lab: Lab, number: str) -> IssuedCertificate:
    row, content = certificate_from_events(lab, number), issued_content(lab, number)
    return IssuedCertificate(
        content=content,
        status=row.status,
        note=row.note,
        rtpw_ohm=content.result.rtpw_ohm,
        coefficients=content.result.coefficients,
    )


def document(lab: Lab, number: str, format: str) -> bytes:
    """The very bytes that were issued."""
    documents = find_issued(lab, number).documents
    if format not in documents:
        raise CalrecError(f"{number} was issued as {', '.join(documents)} only.")
    return content_of(documents[format], lab.record.events)


def issued_content(lab: Lab, number: str) -> Content:
    return Content.model_validate_json(document(lab, number, "json"))
