"""Every example, and every Python block of the manual, runs."""

import re
import runpy
from pathlib import Path

import opensees_frames
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_a_pages_blocks_run_in_order(page, here):
    """A block that starts with the name of a file, as a comment, is saved under that name."""
    for text in blocks(page, r"\w+"):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (here / name[1]).write_text(text, "utf-8")
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "manual"})


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(script, here, capsys):
    if "openseespy" in script.read_text():
        opensees_frames.module_or_skip()
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
