"""Saving and loading results."""

import dataclasses
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from structopt.core import checks
from structopt.core.checks import FilePath, file_path, flag
from structopt.core.errors import InputError
from structopt.core.version import VERSION
from structopt.storage import layout
from structopt.storage.atomic import check_writable, write_atomically
from structopt.storage.entries import from_tables, to_tables
from structopt.storage.journal import appended
from structopt.storage.locks import WriterLock


def save(result: Any, path: FilePath, *, overwrite: bool) -> None:
    """Write `result`. A file that holds the very same result counts as free."""
    target = file_path("path", path)
    free = flag("overwrite", overwrite) or layout.same(result, load_if_ours(target))
    check_writable(target, overwrite=free)
    lock = WriterLock(target)
    try:
        write_atomically(target, layout.image_of(result))
    finally:
        lock.release()


def load(path: FilePath) -> Any:
    """Read a result from an HDF5 file.

    Parameters
    ----------
    path : str or path
        A file written by a result's `save`, by ``optimize(store=...)`` or by ``structopt run``.

    Returns
    -------
    The result that was saved, such as an `OptimizationResult`; or the `Checkpoint` of a run that
    has not ended.
    """
    source = file_path("path", path)
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the name and the folder.")
    # Files are only ever replaced whole, or added to past their end, so a reader needs no lock.
    with open(source, "rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                _check_format(file.attrs, source)
                result, marker = layout.read(file), file.attrs.get("journal")
            if marker is None:
                return result
            stream.seek(0)
            content = stream.read()
            if bytes.fromhex(marker) not in content:
                checks.query(
                    f"{source} has been opened for writing by another program, which drops the "
                    "evaluations made since its last snapshot. A resumed run repeats them."
                )
            entries = from_tables(result) | {e.number: e for e in appended(content, marker)}
            return dataclasses.replace(result, **to_tables(entries.values(), result.problem))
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
