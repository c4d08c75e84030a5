"""A calibration's uncertainty budget."""

from collections.abc import Iterator
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Invocation, Settings, command
from calrec_cli.output import Block, Heading, Report

app = typer.Typer()


@command(app, "budget", table=True)
def budget(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    at: Annotated[list[float] | None, typer.Option(help="A t90 in °C; may be repeated.")] = None,
    covariance: Annotated[
        bool, typer.Option("--covariance", help="Print the matrices too; --json always has them.")
    ] = False,
    monte_carlo: Annotated[
        bool, typer.Option("--monte-carlo", help="Cross-check by drawing errors and fitting again.")
    ] = False,
    trials: Annotated[int, typer.Option(min=100, max=1_000_000)] = 2000,
    settings: Settings = None,
) -> Report:
    """Uncertainty by source and over the range."""
    from calrec.audit import monte_carlo as check
    from calrec.queries import budget as query
    from calrec.queries.calibration import result_of
    from calrec.queries.methods import on_trial, resolve
    from calrec.record.ledger import derive
    from calrec.record.ledger.planning import plan

    row, computed = result_of(cx.lab, calibration)
    result = computed.result
    if settings or monte_carlo:
        ledger = cx.lab.ledger()
        trial = plan(ledger, row["calibration"], on_trial(resolve(ledger, None, settings or ())))
        values = derive.zero_powers(trial, derive.readings_of(cx.lab.record, trial.ended_runs))
        result = derive.calibration(trial, values)
    found = {"calibration": row["calibration"], **query.budget(result, at or ())}
    rows = found["temperatures"]
    if monte_carlo and rows:
        with cx.progress("Monte Carlo") as progress:
            drawn = check.monte_carlo(trial, values, [r["t90_c"] for r in rows], trials, progress)
        for each, spread in zip(rows, drawn, strict=True):
            each |= {f"monte_carlo_{key}": value for key, value in spread.items()}
    flat = [{k: v for k, v in r.items() if k != "by_source_mk"} | r["by_source_mk"] for r in rows]
    return Report(found, list(_blocks(found, covariance, result.gaps)), flat, ["t90_c", "u_mk"])


def _grid(
    corner: str, titles: list[str], rows: dict[str, list[float]], format: str, title: str
) -> Table:
    columns = [Column(corner, "name"), *(Column(t, str(n), format) for n, t in enumerate(titles))]
    cells = [{"name": name, **{str(n): v for n, v in enumerate(row)}} for name, row in rows.items()]
    return Table(columns, cells, title)


def _blocks(found: Row, covariance: bool, gaps: tuple[str, ...]) -> Iterator[Block]:
    yield Heading(f"Uncertainty of {found['calibration']}")
    by_run = {s["source"]: [1e6 * u for u in s["u_ohm"]] for s in found["sources"]}
    labels = [run["label"] for run in found["runs"]]
    yield _grid(
        "Source", labels, by_run, ".1f", "Standard uncertainty of each run's resistance / µΩ"
    )
    if rows := found["temperatures"]:
        sources = dict.fromkeys(source for row in rows for source in row["by_source_mk"])
        shares = {s: [row["by_source_mk"].get(s, 0.0) for row in rows] for s in sources}
        titles = [f"{row['t90_c']:.5g}" for row in rows]
        yield _grid("Source, at t90 / °C", titles, shares, ".3f", "u(t90) by source / mK")
        columns = (
            Column("t90 / °C", "t90_c", ".4f"),
            Column("u / mK", "u_mk", ".3f"),
            Column("Without covariances", "u_without_covariances_mk", ".3f"),
            Column("Monte Carlo", "monte_carlo_u_mk", ".3f"),
            Column("dof", "dof_text", "s"),
            Column("k", "k", ".2f"),
            Column("U / mK", "expanded_u_mk", ".2f"),
        )
        shown = [
            r | {"dof_text": f"{r['dof']:.0f}" if (r["dof"] or 1e9) < 1e4 else "∞"} for r in rows
        ]
        coverage = f"{100 * found['coverage_probability']:g} %"
        yield Table(columns, shown, f"u(t90), the user's reading being exact; U covers {coverage}")
    else:
        yield " ".join(("There is no u(t90) without coefficients and a budget.", *gaps))
    titles_of = {"resistances": "resistances / Ω²", "w": "W", "coefficients": "the coefficients"}
    for key, each in found["covariance"].items() if covariance else ():
        matrix = dict(zip(each["names"], each["matrix"], strict=True))
        yield _grid("", each["names"], matrix, ".2e", f"Covariance of {titles_of[key]}")
    if found["missing_sources"]:
        yield (
            f"No size is recorded for: {', '.join(found['missing_sources'])}. "
            "They are not in these figures; register them with the equipment."
        )
