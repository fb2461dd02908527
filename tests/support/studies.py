"""A small study for the dashboard's tests."""

from functools import cache

import railcap
from support.build import scenario

ODD = "<b>A&B</b>"

#: Up1 and Down1 meet head-on between Mid and End. Work closes that link from 10:00 to 10:30.
TIMETABLE = f"""
    train,type,station,arrival,departure
    Down1,fast,{ODD},,07:00
    Down1,fast,Mid,07:10,07:12
    Down1,fast,End,07:32,
    Up1,slow,End,,07:20
    Up1,slow,Mid,07:40,07:40
    Up1,slow,{ODD},07:50,
    =Night,slow,{ODD},,23:50
    =Night,slow,Mid,00:00,00:00
    =Night,slow,End,00:20,
"""


def line(timetable=TIMETABLE, **tables):
    """10 km of double track to Mid and 20 km of single track to End, run at 60 km/h."""
    texts = {
        "stations": f"station,tracks\n{ODD},2\nMid,2\nEnd,2",
        "links": f"from,to,length_km,tracks,blocks\n{ODD},Mid,10,2,1\nMid,End,20,1,2",
        "train_types": "type,length_m,max_speed_kmh\nfast,100,120\nslow,100,80",
        "possessions": "possession,from,to,earliest_start,latest_start,duration_min\n"
        "Work,Mid,End,10:00,11:00,30",
        "timetable": timetable,
    }
    return scenario({"name": "Line"}, **(texts | tables))


def mended():
    """Up1 runs 20 minutes later, which leaves no conflict."""
    later = {"07:50": "08:10", "07:40": "08:00", "07:20": "07:40"}
    timetable = TIMETABLE
    for was, now in later.items():
        timetable = timetable.replace(was, now)
    return line(timetable)


@cache
def study():
    return railcap.evaluate({"Draft": line(), "<i>Mended</i>": mended()}, runs=20)
