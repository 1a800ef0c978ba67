"""Which figures a result has."""

import io
from pathlib import Path
from typing import Any

from structopt.reporting import search_figures
from structopt.storage.atomic import write_atomically


def figures(result: Any) -> dict[str, Any]:
    """Draw every figure that suits a result.

    Parameters
    ----------
    result
        From `optimize`, `run_study` or `load`.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        Such as ``"surface"`` and ``"convergence"``. Save one with its `savefig`.
    """
    drawn = {
        "surface": search_figures.surface(result),
        "convergence": search_figures.convergence(result),
    }
    if "frequency_response" in result.study:
        drawn["frequency-response"] = search_figures.frequency_response(
            result.study["frequency_response"]
        )
    return drawn


def save_figures(result: Any, beside: Path) -> list[Path]:
    """Write the figures as PNG files named after `beside`, and return their paths."""
    paths = []
    for name, figure in figures(result).items():
        image = io.BytesIO()
        figure.savefig(image, format="png")
        paths.append(beside.with_name(f"{beside.stem}-{name}.png"))
        write_atomically(paths[-1], image.getbuffer())
    return paths
