"""The drivers' own options as flags of `calrec capture bridge`."""

import inspect
from typing import Annotated

import typer

from calrec.capture.driver import flag
from calrec.capture.drivers import all_drivers
from calrec_cli.command import Action, with_flags


def takes_driver_options(action: Action) -> Action:
    """Replace the parameter `options` by one flag for each name that any driver declares."""
    helps: dict[str, list[str]] = {}
    for model, driver in all_drivers().items():
        for option in driver.OPTIONS:
            helps.setdefault(option.name, []).append(f"{model}: {option.description}")
    flags = [_parameter(name, " ".join(texts)) for name, texts in helps.items()]
    return with_flags(
        action, "options", flags, lambda _, given: {k: v for k, v in given.items() if v is not None}
    )


def _parameter(name: str, text: str) -> inspect.Parameter:
    option = typer.Option(flag(name), metavar="VALUE", help=text, rich_help_panel="For one model")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )
