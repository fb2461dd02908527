"""The tables from which running times follow by physics."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, repr=False)
class StockTables:
    pass
