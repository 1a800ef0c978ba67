"""What the figures share. They never use pyplot, so no window opens and no state leaks."""

from typing import Any


def new_figure(
    title: str,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (7, 4.6),
    **options: Any,
) -> tuple[Any, Any]:
    """Return a matplotlib figure and its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=130, layout="constrained")
    figure.suptitle(plain(title), wrap=True)
    return figure, figure.subplots(rows, columns, **options)


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics, or as one to hide."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
