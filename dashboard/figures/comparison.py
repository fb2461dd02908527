"""How the candidates of a study differ."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from railcap.dashboard.figures import style
from railcap.dashboard.figures.style import Spec
from railcap.dashboard.wording import judgement, quantity
from railcap.kpi.study import Study
from railcap.scenarios.errors import InputError

_SHOWN = ("punctuality_pct", "mean_final_delay_s", "mean_knock_on_delay_s")
_GAP = 0.05


def plot_differences(study: Study, *, against: str | None = None) -> go.Figure:
    """Each candidate less the one it is set `against`, by default the first, with 95 % intervals."""
    base = study[against or study.names[0]].name
    others = [name for name in study.names if name != base]
    if not others:
        raise InputError("a study of one candidate has no differences")
    pairs = study.comparison.sel(candidate=others, against=base)
    colours = [style.colour(study.names.index(name)) for name in others]
    traces = []
    layout: Spec = {"height": 90 + 50 * len(others), "yaxis": style.named_axis(others), "margin": {"t": 8}}
    for number, name in enumerate(_SHOWN):
        about, axis = study.comparison[name].attrs, str(number + 1) if number else ""
        values, intervals = pairs[f"difference_{name}"], pairs[f"difference_{name}_ci"].values
        traces.append(_dots(values, intervals, about["better"], colours) | {"xaxis": f"x{axis}"})
        reach = 1.5 * np.nanmax(np.abs(np.r_[values.values, intervals.ravel(), 0.1]))
        units = "points" if about["units"] == "%" else about["units"]
        layout[f"xaxis{axis}"] = {
            "domain": [number / len(_SHOWN) + _GAP / 2, (number + 1) / len(_SHOWN) - _GAP / 2],
            "range": [-reach, reach],
            "zeroline": True,
            "zerolinecolor": style.INK,
            "showline": True,
            "anchor": "y",
            "title": {"text": f"{about['long_name']} ({units}); {about['better']} is better"},
        }
    return style.figure(traces, layout)


def _dots(values: xr.DataArray, intervals: np.ndarray, better: str, colours: list[str]) -> Spec:
    units = values.attrs["units"]
    return {
        "x": values.values,
        "y": np.arange(values.size),
        "mode": "markers+text",
        "text": [quantity(value, units, is_difference=True) for value in values.values],
        "textposition": ["top left" if value < 0 else "top right" for value in values.values],
        "cliponaxis": False,
        "marker": {"color": colours, "size": 11},
        "error_x": style.error_bars(values.values, intervals) | {"color": style.MUTED},
        "showlegend": False,
    } | style.hover(judgement(interval, better) for interval in intervals)
