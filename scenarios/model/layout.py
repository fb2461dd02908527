"""The tables that describe a detailed track layout."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, repr=False)
class LayoutTables:
    pass
