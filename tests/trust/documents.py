"""Reading what was issued, as a customer would."""

import io

from pypdf import PdfReader


def exported(cli, number, suffix):
    cli.run("certificate", "export", number, "--output", path := cli.files / f"{number}{suffix}")
    return path


def printed(cli, number):
    pages = PdfReader(io.BytesIO(exported(cli, number, ".pdf").read_bytes())).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())
