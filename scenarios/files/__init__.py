"""Scenarios on disk: folders of CSV tables and Excel workbooks."""
