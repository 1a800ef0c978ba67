"""The problems behind bundled studies that are not plain frames."""
