"""The `save` that every result has."""

from structopt.core.checks import FilePath


class Storable:
    """A result that can be written to HDF5."""

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the result to an HDF5 file, whole or not at all. `structopt.load` reads it.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Whether a file that holds anything but this same result may be replaced.
        """
        from structopt.storage.files import save

        save(self, path, overwrite=overwrite)
