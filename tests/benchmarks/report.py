"""Tables in Markdown."""

RATIOS = ("Work", "calrec", "Beside", "Peer", "Ratio", "Target")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def table(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def against(work, ours, peer, theirs, unit, target=None, most=False):
    """With `most` the figures are times, and the target is their greatest ratio."""
    ratio, digits = ours / theirs, ",.2f" if unit == "s" else ",.0f"
    met = target is not None and (ratio <= target if most else ratio >= target)
    aim = (
        ""
        if target is None
        else f"{'≤' if most else '≥'} {target:g}: {'met' if met else '**missed**'}"
    )
    row(work, f"{ours:{digits}} {unit}", peer, f"{theirs:{digits}} {unit}", f"{ratio:.3g}", aim)
