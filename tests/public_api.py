"""The public names and signatures. As a script, it rewrites the file that pins them."""

import dataclasses
import importlib
import inspect
from pathlib import Path

PINNED = Path(__file__).parent / "fixtures" / "public_api.txt"
PACKAGES = ["", ".models", ".reliability", ".optimizers", ".surrogates", ".reporting", ".testing"]


def _signature(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def lines():
    for package in PACKAGES:
        module = importlib.import_module(f"structopt{package}")
        for name in sorted(module.__all__):
            value, label = getattr(module, name), f"structopt{package}.{name}"
            if not inspect.isclass(value):
                yield label + _signature(value)
                continue
            is_error = issubclass(value, BaseException)
            yield label + ("" if is_error else _signature(value))
            fields = (
                {f.name for f in dataclasses.fields(value)}
                if dataclasses.is_dataclass(value)
                else set()
            )
            for member in sorted(set(dir(value)) - fields - set(dir(OSError))):
                if not member.startswith("_"):
                    attribute = getattr(value, member)
                    yield f"{label}.{member}" + (
                        _signature(attribute)
                        if inspect.isroutine(attribute) and callable(attribute)
                        else ""
                    )


if __name__ == "__main__":
    PINNED.write_text("\n".join(lines()) + "\n")
