"""Detailed track layouts, and their compilation to the route graph."""
