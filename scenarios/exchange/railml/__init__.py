"""railML 2: infrastructure and timetables are read, and timetables are written."""
