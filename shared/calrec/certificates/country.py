"""The lab's country, which PTB's rules for a DCC demand and which calrec never guesses."""

from importlib.resources import files

from calrec.domain.laboratory import Laboratory

_NONE = "ZZ"  # a code that ISO 3166 leaves to its users


def country_code(lab: Laboratory | None) -> str:
    return (lab and lab.country) or _NONE


def country_advice(lab: Laboratory | None) -> str | None:
    """What to register, unless the code is one that ISO 3166-1 has assigned."""
    code = country_code(lab)
    table = files("tzdata").joinpath("zoneinfo", "iso3166.tab").read_text(encoding="utf-8")
    if f"\n{code}\t" in table:
        return None
    fault = "names no country" if code == _NONE else f"names the unknown country {code}"
    return (
        f"The XML {fault}, so PTB's rules for a DCC reject it. For later documents, register the "
        'ISO 3166-1 code of your country in the [lab] table, such as country = "GB".'
    )
