"""Train types from the categories and formations of train parts."""

import re
from typing import Any, get_args
from xml.etree.ElementTree import Element

from railcap.scenarios.exchange.journeys import free_name
from railcap.scenarios.exchange.railml.document import Document, attribute, number
from railcap.scenarios.model.line import Category

_FREIGHT = re.compile(r"freight|goods|cargo|güter|gods|fret", re.IGNORECASE)


class Stock:
    """`known` holds, for each type met so far, the columns of train_types that the file gives."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.known: dict[str, dict[str, Any]] = {}

    def type_of(self, part: Element) -> str:
        document, use = self.document, part.find("formationTT")
        category = document.referred(part, part.get("categoryRef"), "category")
        formation = document.referred(part, attribute(use, "formationRef"), "formation")
        lengths_m, speeds_kmh = self._vehicles(formation)
        title = (
            attribute(formation, "name", "code")
            or attribute(category, "code", "abbreviation", "name")
            or "train"
        )
        values = {
            "category": _category(category, title),
            "length_m": self._given(part, use, "length")
            or self._given(part, formation, "length")
            or sum(lengths_m),
            "max_speed_kmh": self._given(part, use, "speed")
            or self._given(part, formation, "speed")
            or min(speeds_kmh, default=None),
        }
        values = {column: value for column, value in values.items() if value}
        name = free_name(title, {other for other, known in self.known.items() if known != values})
        self.known[name] = values
        return name

    def _given(self, owner: Element, element: Element | None, name: str) -> float:
        """Files write 0 or a negative number for what they do not know."""
        return max(0.0, self.document.value(owner, element, name, number) or 0.0)

    def _vehicles(self, formation: Element | None) -> tuple[list[float], list[float]]:
        lengths_m, speeds_kmh = [], []
        for entry in () if formation is None else formation.iter("vehicleRef"):
            vehicle = self.document.referred(entry, entry.get("vehicleRef"), "vehicle")
            if vehicle is not None:
                lengths_m.append(
                    self._given(vehicle, vehicle, "length") * (self._given(entry, entry, "vehicleCount") or 1)
                )
                speeds_kmh.append(self._given(vehicle, vehicle, "speed"))
        return lengths_m if all(lengths_m) else [], list(filter(None, speeds_kmh))


def _category(category: Element | None, title: str) -> str | None:
    if (described := attribute(category, "description")) in get_args(Category):
        return described
    return "freight" if _FREIGHT.search(attribute(category, "trainUsage") or title) else None
