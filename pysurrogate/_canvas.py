"""What all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 20  # inputs on one axis


def axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # noqa: PLC0415 - slow to import

    return plt.subplots(figsize=(7, 4.2), layout="constrained")[1]


def label(name: Any, units: str = "", longest: int = 40) -> str:
    """Return the user's name as a label in which dollar signs start no formula."""
    text = " ".join(str(name).split())
    text = text if len(text) <= longest else f"{text[: longest // 2]}…{text[-longest // 2 + 1 :]}"
    return (f"{text} [{units}]" if units else text).replace("$", r"\$")


def mark_labels(axis: Any, labels: Sequence[Any]) -> None:
    """Write the labels of a choice, if there are any, at 0, 1, 2 and so on."""
    if labels:
        is_crowded = axis.axis_name == "x" and sum(len(str(each)) + 2 for each in labels) > 50
        texts = [label(each, longest=20) for each in labels]
        axis.set_ticks(range(len(labels)), texts, rotation=45 * is_crowded)


def legend(ax: "Axes", handles: list[Any] | None = None) -> None:
    """Put the legend above the axes, where it covers no data."""
    handles = handles or ax.get_legend_handles_labels()[0]
    if handles:
        labels = [str(handle.get_label()) for handle in handles]
        ax.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
        )
