import ast
import doctest
import importlib
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("structopt", "models", "reliability", "optimizers", "data")
SOURCES = sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
MAY_IMPORT = {
    "core": {"storage"},  # only for `save`, on first use
    "models": set(),
    "reliability": set(),
    "surrogates": set(),
    "optimizers": {"surrogates"},
    "storage": set(),
    "running": {"storage", "optimizers"},
}


def installed(path):
    parts = path.relative_to(ROOT).parts
    return parts if parts[0] == "structopt" else ("structopt", *parts)


def test_layers_import_only_downwards():
    for path in SOURCES:
        layer = installed(path)[1]
        for node in ast.walk(ast.parse(path.read_text())):
            if layer in MAY_IMPORT and isinstance(node, ast.ImportFrom | ast.Import):
                names = [f"{getattr(node, 'module', '')}.{a.name}".strip(".") for a in node.names]
                used = {name.split(".")[1] for name in names if name.startswith("structopt.")}
                assert used <= {layer, "core", *MAY_IMPORT[layer]}, path


def test_wheel_holds_the_whole_tree(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    files = [p for f in FOLDERS for p in (ROOT / f).rglob("*") if p.is_file()]
    assert packed == {"/".join(installed(p)) for p in files if "__pycache__" not in p.parts}


def test_help_loads_no_heavy_library():
    code = "import sys, structopt.cli.main; print({'numpy', 'numba', 'scipy'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == "set()"


@pytest.mark.parametrize(
    "path", [p for p in SOURCES if ">>>" in p.read_text()], ids=lambda p: p.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(installed(path)).removesuffix(".py"))
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
