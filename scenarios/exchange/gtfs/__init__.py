"""GTFS feeds, read as one day of a scenario and written from a scenario."""
