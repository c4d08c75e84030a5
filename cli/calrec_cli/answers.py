"""Answers that several commands give."""

from calrec.base.answers import Answer


class WrittenFolder(Answer):
    folder: str
