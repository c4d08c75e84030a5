"""What people are told of a record that was copied or restored, or that lost events."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calrec.lab.continuity import Loss

_TELL = "calrec correct record --last-number NUMBER --reason TEXT"
READ_ONLY_NOTICE = (
    "Note: this lab is read-only. If it is a copy, it knows nothing of what the original has "
    "recorded since, such as a withdrawal."
)


def origin_notice(origin: str) -> str:
    return (
        f"Note: this lab was {origin}, and knows nothing of what the original has recorded since. "
        f"If that has issued more certificates, say so before you issue here: {_TELL}"
    )


def given_up(loss: "Loss") -> list[str]:
    return [
        str(loss),
        "That is now recorded. Lost certificates are void, and their numbers stay used. Those that "
        "had been withdrawn or replaced are withdrawn, and affected ones stay so. Lost readings and "
        f"corrections must be entered again. If still later numbers were used: {_TELL}",
    ]
