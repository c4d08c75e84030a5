"""The look that all plots share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, RED, AMBER, GREEN = "#1f5f99", "#b3362b", "#b97a0a", "#2e7d55"
INK, GREY, PALE = "#1d2733", "#8d98a5", "#e3edf6"
WIDTH = 10.0  # inches
_SERIES = [BLUE, AMBER, GREEN, "#7b52a1", "#2aa0ad", "#c2578f", "#7a5c3e", "#66717e"]

STYLE = {
    "text.parse_math": False,  # Ids may hold $.
    "svg.fonttype": "none",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "figure.figsize": (WIDTH, 3.4),
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "savefig.dpi": 150,
    "axes.formatter.useoffset": False,  # An offset in a corner is easily overlooked.
    "axes.prop_cycle": f"cycler(linestyle=['-', '--', ':']) * cycler(color={_SERIES})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "grid.color": "#e9ecf0",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "date.autoformatter.hour": "%Y-%m-%d\n%H:%M",
    "timezone": "UTC",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
}


def title(figure: Figure, text: str) -> None:
    figure.suptitle(text, x=0.005, ha="left", fontweight="bold")


def legend(figure: Figure, *axes: Axes, columns: int = 5) -> None:
    """Below the plot, where it hides nothing, with each label once."""
    entries = {
        label: handle
        for each in axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
