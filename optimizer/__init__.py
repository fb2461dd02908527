"""Timetable construction, repair and rescheduling."""
