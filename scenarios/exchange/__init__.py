"""Readers and writers of other formats: GTFS, railML, DISPLIB and the RAS network."""
