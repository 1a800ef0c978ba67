"""The checks that `structopt verify` knows. Listing them imports none of them."""

import importlib
from typing import Any, NamedTuple


class Check(NamedTuple):
    """A function of this package. One with a number of `runs` is a long statistical study."""

    function: str
    summary: str
    runs: int = 0

    def run(self, runs: int | None = None) -> Any:
        """Return the check's verdict."""
        module, name = self.function.split(":")
        function = getattr(importlib.import_module(f"structopt.studies.checks.{module}"), name)
        return function(runs or self.runs) if self.runs else function()


CHECKS = {
    "tmd-table": Check("tmd:table", "Carraro's Table 2: the indices of the ten-story frame"),
    "tmd-search": Check("tmd:search", "SEGO on that frame, with 1000 analyses", 25),
    "noisy-functions": Check("noisy_functions:compare", "Carraro's test functions", 25),
}
