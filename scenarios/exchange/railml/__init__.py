"""railML 2 timetables, read and written."""
