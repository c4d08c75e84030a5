"""The drivers' own options as flags of `calrec capture bridge`."""

import functools
import inspect
from typing import Annotated, Any

import typer

from calrec.capture.driver import flag
from calrec.capture.drivers import all_drivers
from calrec_cli.command import Action, Invocation
from calrec_cli.output import Report


def takes_driver_options(action: Action) -> Action:
    """Replace the parameter `options` by one flag for each name that any driver declares."""
    helps: dict[str, list[str]] = {}
    for model, driver in all_drivers().items():
        for option in driver.OPTIONS:
            helps.setdefault(option.name, []).append(f"{model}: {option.description}")

    @functools.wraps(action)
    def run(cx: Invocation, **arguments: Any) -> Report | None:
        given = {name: text for name in helps if (text := arguments.pop(name)) is not None}
        return action(cx, options=given, **arguments)

    own = [p for p in inspect.signature(action).parameters.values() if p.name != "options"]
    flags = [_parameter(name, " ".join(texts)) for name, texts in helps.items()]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return run


def _parameter(name: str, text: str) -> inspect.Parameter:
    option = typer.Option(flag(name), metavar="VALUE", help=text, rich_help_panel="For one model")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )
