"""Reading back what was issued."""

from calrec.base.errors import CalrecError
from calrec.certificates.content import Content
from calrec.lab.lab import Lab
from calrec.queries.lookup import one
from calrec.record.store.kept_files import content_of


def document(lab: Lab, number: str, format: str) -> bytes:
    """The very bytes that were issued."""
    documents = one(lab, "certificate", number)["documents"]
    if format not in documents:
        raise CalrecError(f"{number} was issued as {', '.join(documents)} only.")
    return content_of(documents[format], lab.record.events)


def issued_content(lab: Lab, number: str) -> Content:
    return Content.model_validate_json(document(lab, number, "json"))
