"""The filters and their settings, as text."""

import shutil
import textwrap
from collections.abc import Mapping, Sequence

from ..core.filters import FILTERS
from ..core.parameters import Choice, Parameter


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def flags_by_owner(owners: Mapping[str, Sequence[Parameter]]) -> str:
    return _table({name: " ".join(flag(p.name) for p in owners[name]) for name in owners})


def describe_filters(name: str | None) -> str:
    if name is None:
        return _table({entry.name: entry.title for entry in FILTERS.values()})
    settings = {flag(parameter.name): _about(parameter) for parameter in FILTERS[name].parameters}
    return f"{name}: {FILTERS[name].title}\n{_table(settings)}"


def _about(parameter: Parameter) -> str:
    options = f" One of {', '.join(parameter.options)}." if isinstance(parameter, Choice) else ""
    symbol = f" The paper's {parameter.symbol}." if parameter.symbol else ""
    default = f"is {parameter.default}" if parameter.is_constant else "follows the noise"
    return f"{parameter.help}{options}{symbol} The default {default}."


def _table(rows: Mapping[str, str]) -> str:
    indent = max(map(len, rows), default=0) + 4
    wrapper = textwrap.TextWrapper(
        max(shutil.get_terminal_size().columns - 2, indent + 20),
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
    )
    return "\n".join(wrapper.fill(f"  {name}".ljust(indent) + text) for name, text in rows.items())
