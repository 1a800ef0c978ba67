"""The HDF5 format, and CSV export."""
