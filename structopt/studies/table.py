"""One table of a study file, read with errors that name the file, the line and the key."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any

from structopt.core import checks
from structopt.core.errors import InputError, suggestion
from structopt.studies.source import Source

REQUIRED: Any = object()


class StudyError(InputError):
    """An error that already says where in the study file it is."""


class Table:
    """A TOML table, at a dotted `place` in its file."""

    def __init__(
        self, values: dict[str, Any], source: Source, place: str = "", line: int = 0
    ) -> None:
        self.values, self.source, self.place, self._line = values, source, place, line

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def allow(self, *keys: str, because: str = "") -> "Table":
        """Refuse any other key, and return the table. `because` is what rules the others out."""
        for key in self.values:
            if key not in keys:
                reason = f"does not go with {because}" if because else "is not a known key"
                raise self.error(f"{self.name(key)} {reason}. {suggestion(key, keys)}", key)
        return self

    def name(self, key: str) -> str:
        """Return the dotted name of `key`."""
        return f"{self.place}.{key}" if self.place else key

    def error(self, message: str, key: str | None = None) -> StudyError:
        """Return an error placed at `key`, or at the table."""
        line = self._find(key) if key else self._line
        return StudyError(f"{self.source.label}{f', line {line}' if line else ''}: {message}")

    @contextlib.contextmanager
    def blamed(self, key: str | None = None) -> Iterator[None]:
        """Place any input error that is raised inside."""
        try:
            yield
        except StudyError:
            raise
        except InputError as error:
            message, name = str(error), self.name(key) if key else self.place
            raise self.error(message if name in message else f"{name}: {message}", key) from None

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        """Return a value as it stands."""
        if default is REQUIRED and key not in self:
            where = f" to {self.place}" if self.place else ""
            raise self.error(f"{self.name(key)} is missing. Add {key}{where}.")
        return self.values.get(key, default)

    def number(self, key: str, default: Any = REQUIRED, sign: checks.Sign = "positive") -> Any:
        """Return a finite number of the given sign."""
        return self._checked(key, default, checks.real_number, sign)

    def array(self, key: str, default: Any = REQUIRED, sign: checks.Sign = "any") -> Any:
        """Return a number or a list of them, as an array."""
        return self._checked(key, default, checks.real_array, sign)

    def whole(
        self, key: str, default: Any = REQUIRED, least: int = 1, most: int | None = None
    ) -> Any:
        """Return a whole number in a range."""
        return self._checked(key, default, checks.whole_number, least, most)

    def flag(self, key: str, default: bool = False) -> bool:
        """Return true or false."""
        return bool(self._checked(key, default, checks.flag))

    def choice(self, key: str, options: Iterable[str], default: Any = REQUIRED) -> str:
        """Return one of `options`."""
        return str(self._checked(key, default, checks.choice, options))

    def text(self, key: str, default: Any = REQUIRED) -> Any:
        """Return a string."""
        if key in self and not isinstance(self.values[key], str):
            raise self.error(f"{self.name(key)} must be text in quotes.", key)
        return self.get(key, default)

    def table(self, key: str, default: Any = REQUIRED) -> "Table":
        """Return the table under `key`."""
        values = self.get(key, default)
        if not isinstance(values, dict):
            raise self.error(f"{self.name(key)} must be one table, [{self.name(key)}].", key)
        return Table(values, self.source, self.name(key), self._find(key))

    def tables(self, key: str) -> list["Table"]:
        """Return the tables under `key`, of which there may be none, one or a list."""
        listed = self.get(key, [])
        listed = [listed] if isinstance(listed, dict) else listed
        if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
            raise self.error(f"{self.name(key)} must be tables, each under [[{key}]].", key)
        places = [f"{self.name(key)}[{i}]" for i in range(len(listed))]
        places = [self.name(key)] if len(listed) == 1 else places
        return [Table(v, self.source, places[i], self._find(key, i)) for i, v in enumerate(listed)]

    def _checked(self, key: str, default: Any, check: Any, *arguments: Any) -> Any:
        value = self.get(key, default)
        with self.blamed(key):
            return check(self.name(key), value, *arguments) if key in self else value

    def _find(self, key: str, skip: int = 0) -> int:
        """Return the line where `key` is set, counting from 1; `tomllib` does not keep it."""
        word = rf"[\"']?{re.escape(key)}[\"']?"
        header = re.compile(rf"\s*\[+\s*(\w+\.)*{word}\s*[\].]")
        setting = re.compile(rf"(^|[^#]*[{{,.])\s*{word}\s*[=.]")
        numbered = list(enumerate(self.source.text.split("\n"), 1))[max(self._line - 1, 0) :]
        for pattern in (setting, header) if self.place else (header, setting):
            found = [number for number, line in numbered if pattern.match(line)]
            if found:
                return found[min(skip, len(found) - 1)]
        return self._line
