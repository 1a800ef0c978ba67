"""Saving and loading results."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from structopt.core.checks import FilePath, file_path, flag
from structopt.core.errors import InputError
from structopt.core.version import VERSION
from structopt.storage import layout
from structopt.storage.atomic import check_writable, write_atomically


def save(result: Any, path: FilePath, *, overwrite: bool) -> None:
    """Write `result`. A file that holds the very same result counts as free."""
    target = file_path("path", path)
    free = flag("overwrite", overwrite) or layout.same(result, load_if_ours(target))
    check_writable(target, overwrite=free)
    # Built in memory, since the HDF5 library does not recover from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs["format"] = layout.FORMAT
        file.attrs["format_version"] = layout.FORMAT_VERSION
        layout.write(file, result)
    write_atomically(target, image.getbuffer())


def load(path: FilePath) -> Any:
    """Read a result from an HDF5 file.

    Parameters
    ----------
    path : str or path
        A file written by a result's `save`, by ``optimize(store=...)`` or by ``structopt run``.

    Returns
    -------
    The result that was saved, such as an `OptimizationResult`.
    """
    source = file_path("path", path)
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the name and the folder.")
    # Files are only ever replaced whole, so a reader needs no lock.
    with open(source, "rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                _check_format(file.attrs, source)
                return layout.read(file)
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
            if not h5py.is_hdf5(source):
                raise InputError(
                    f"{source} is not an HDF5 file. Give the .h5 file that a run wrote."
                ) from None
            raise InputError(
                f"{source} is damaged or incomplete ({error}). Restore it from a copy, or run "
                "the study again."
            ) from error


def load_if_ours(path: Path) -> Any:
    """Return the result at `path`, or None if there is no readable one."""
    try:
        return load(path)
    except (InputError, OSError):
        return None


def _check_format(attributes: h5py.AttributeManager, source: Path) -> None:
    version = attributes.get("format_version")
    if str(attributes.get("format")) != layout.FORMAT or not isinstance(version, np.integer):
        raise InputError(
            f"{source} is an HDF5 file, but structopt did not write it. Read it with h5py."
        )
    if version > layout.FORMAT_VERSION or str(attributes["kind"]) not in layout.KINDS:
        raise InputError(
            f"{source} is of format {version}, from a newer structopt. Version {VERSION} reads "
            f"formats up to {layout.FORMAT_VERSION}: upgrade structopt."
        )
