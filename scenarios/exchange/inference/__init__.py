"""Infers a railway from a timetable that comes without one."""
