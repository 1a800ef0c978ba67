"""A titled table with notes: the unit of which summaries, checks and reports are made."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Section:
    """Rows of text under an optional header, and paragraphs after them."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    header: Sequence[str] = ()
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        """Return the section laid out for a terminal."""
        rows = [[*map(_printable, row)] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [_printable(self.title)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        for note in self.notes:
            lines.append(
                textwrap.fill(_printable(note), 96, initial_indent="  ", subsequent_indent="  ")
            )
        return "\n".join(lines)


def as_text(sections: Sequence[Section]) -> str:
    """Return the sections, with a blank line between them."""
    return "\n\n".join(section.as_text() for section in sections)


def _printable(text: str) -> str:
    """Keep a user's label from moving the cursor."""
    return "".join(character if character.isprintable() else " " for character in text)
