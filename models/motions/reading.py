"""Reading recorded motions."""

import math
import re

import numpy as np

from structopt.core import checks
from structopt.core.checks import Array, FilePath
from structopt.core.errors import InputError
from structopt.core.text import read_text
from structopt.models.motions import headers
from structopt.models.motions.columns import Parsed, parse_columns
from structopt.models.motions.headers import NUMBER, to_float
from structopt.models.motions.record import Record

_MAX_MEGABYTES = 200
_MAX_HEADER_LINES = 500
# Fixed-width numbers run together at a sign, so a sign may stand in for a space.
_NUMBERS = re.compile(rf"(?:[\s;\"]|,(?!\d)|(?>{NUMBER})(?![.\d]))*+")


def read_record(path: FilePath, dt: float | None = None, units: str | None = None) -> Record:
    """Read a ground acceleration from a PEER AT2 file, an ESM ASC file, or columns of text.

    Text has one column (acceleration) or two (time and acceleration), under any title rows.
    Nothing is guessed: what the file does not state must be given, and what is given must agree
    with the file.

    Parameters
    ----------
    path : str or path
    dt : float, optional
        The time step, in s.
    units : str, optional
        Of the file's numbers: "g", "m/s^2", "cm/s^2", "mm/s^2", "in/s^2", "ft/s^2", "gal", "mg"
        or "%g".

    Returns
    -------
    Record
        In m/s^2, with its first sample at time 0.
    """
    source = checks.file_path("path", path)
    dt = None if dt is None else checks.real_number("dt", dt, "positive")
    factor = None if units is None else headers.unit_factor(units)
    lines = headers.normal_form(read_text(source, _MAX_MEGABYTES)).split("\n")
    try:
        parsed = _parse_esm(lines) or _parse_peer(lines) or parse_columns(lines)
        stated = next(filter(None, map(headers.stated_units, parsed.headers)), set())
        missing = []
        if factor is None and len(stated) != 1:
            missing.append('its units (pass units="g", "m/s^2", "cm/s^2", ...)')
        if dt is None and parsed.dt is None:
            missing.append("its time step (pass dt=, in s)")
        if missing:
            raise InputError(f"it does not clearly state {' or '.join(missing)}")
        if factor is not None and stated and factor not in stated:
            raise InputError(f"its header states other units than {units!r}. Leave out units=")
        if (
            dt is not None
            and parsed.dt is not None
            and not math.isclose(dt, parsed.dt, rel_tol=1e-3)
        ):
            raise InputError(f"its time step is {parsed.dt:g} s, not dt={dt:g}. Leave out dt=")
        record = Record(parsed.values * (factor or stated.pop()), dt or parsed.dt or 0.0)
        if record.pga > 60:
            checks.query(f"{path} peaks at {record.pga / 9.81:.3g} g. Check its units.")
        return record
    except InputError as error:
        raise InputError(f"{source}: {str(error).rstrip('.')}.") from None


def _parse_peer(lines: list[str]) -> Parsed | None:
    for i, line in enumerate(lines[:_MAX_HEADER_LINES]):
        named = re.search(r"npts[\s\"]*[=:][\s\"]*(\d+)", line)
        bare = re.match(rf"[\s\"]*(\d+)[\s,;]+({NUMBER})[\s,;]+npts", line)
        if found := named or bare:
            start = _first_numbers(lines, i + 1)
            header = "\n".join(lines[:start])
            if re.search(r"(velocity|displacement) time", header):
                raise InputError("it holds velocity or displacement. Give the AT2 file")
            dt = to_float(bare[2]) if bare else headers.stated_step(header)
            units = "\n".join(re.findall(r"units.{0,24}", header))
            return Parsed(_counted_values(lines, start, int(found[1])), dt, (units, header))
    return None


def _parse_esm(lines: list[str]) -> Parsed | None:
    found = (re.match(r"[\s\"]*([^\s:]+)\s*:(.*)", line) for line in lines[:_MAX_HEADER_LINES])
    fields = {match[1]: (i, match[2].strip(' \t,;"')) for i, match in enumerate(found) if match}
    if not {"sampling_interval_s", "ndata"} <= fields.keys():
        return None
    kind = fields.get("data_type", (0, ""))[1] or "acceleration"
    if "acceleration" not in kind or "spectr" in kind:
        raise InputError(f"it holds {kind}. Give the file of acceleration (ACC)")
    line, count = fields["ndata"]
    if not count.isdigit():
        raise InputError(f"line {line + 1} should give NDATA, the number of values")
    values = _counted_values(lines, _first_numbers(lines, line + 1), int(count))
    dt = headers.stated_step(f"dt={fields['sampling_interval_s'][1]}")
    return Parsed(values, dt, (f"({fields.get('units', (0, ''))[1]})",))


def _first_numbers(lines: list[str], start: int) -> int:
    numeric = (
        i
        for i in range(start, len(lines))
        if re.match(r"[\s\"]*[-+]?\d*[.,]\d", lines[i]) or _tokens(lines[i])
    )
    return next(numeric, len(lines))


def _tokens(line: str) -> list[str] | None:
    line = line.replace(",", " ") if "." in line else line
    return re.findall(NUMBER, line) if _NUMBERS.fullmatch(line) else None


def _counted_values(lines: list[str], start: int, count: int) -> Array:
    """Return the `count` numbers that a header announces."""
    tokens: list[str] = []
    last = start
    for number, line in enumerate(lines[start:], start + 1):
        found = _tokens(line)
        if found is None and number == len(lines):  # cut within a number
            last = number
        elif found is None and len(tokens) < count:
            raise InputError(
                f"line {number} should hold numbers, but reads {line.strip()[:60]!r}. Mend it"
            )
        if found:
            tokens += found
            last = number
        if len(tokens) > count and any(map(to_float, tokens[count:])):  # old files pad with zeros
            raise InputError(
                f"line {number} goes past the {count} values that its header announces. Mend the "
                "header"
            )
    tails = [len(re.sub(r"^[^.,]*", "", token)) for token in tokens[-50:]]
    cut = (
        len(tails) > 10 and len(set(tails[:-1])) == 1 and tails[-1] < tails[0] and lines[-1].strip()
    )
    if len(tokens) < count or cut:
        raise InputError(
            f"it is cut short at line {last}, after {len(tokens) - bool(cut)} of the {count} "
            "values that its header announces. Get the whole file again"
        )
    return np.array([to_float(token) for token in tokens[:count]])
