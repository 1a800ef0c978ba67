"""Published tables and bundled study files, as TOML."""
