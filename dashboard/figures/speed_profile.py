"""The speed of one train along its path, above the height of the line."""

from html import escape

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from railcap.scenarios.clock import format_clock
from railcap.scenarios.files.atomic import PathLike, atomic_file
from railcap.scenarios.physics.profile import SpeedProfile

#: Beyond this many, the names of the passages would cover each other, and show only under the pointer.
MOST_LABELS = 20


def speed_profile_figure(profile: SpeedProfile) -> go.Figure:
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[0.75, 0.25], vertical_spacing=0.04)
    km = profile.position_m / 1000
    limit = {"color": "#D55E00", "dash": "dash", "shape": "hv"}
    figure.add_scatter(x=km, y=profile.limit_kmh, name="Limit for this train", line=limit, hoverinfo="skip")
    figure.add_scatter(
        x=km,
        y=profile.speed_kmh,
        customdata=profile.time_s,
        name="Speed",
        line={"color": "#0072B2"},
        hovertemplate="km %{x:.2f}: %{y:.0f} km/h after %{customdata:.0f} s<extra></extra>",
    )
    figure.add_trace(_passages(profile))
    ground = {"color": "#777777"}
    figure.add_scatter(x=km, y=profile.height_m, name="Height", line=ground, showlegend=False, row=2, col=1)
    figure.update_yaxes(title="Speed (km/h)", rangemode="tozero", row=1)
    figure.update_yaxes(title="Height above start (m)", row=2)
    figure.update_xaxes(title="Position of the head (km)", row=2)
    title = escape(f"{profile.train} on {profile.path}: {format_clock(profile.seconds)}", quote=False)
    return figure.update_layout(title=title, template="plotly_white", legend={"orientation": "h", "y": 1.06})


def write_speed_profile(profile: SpeedProfile, path: PathLike) -> None:
    """Write the plot as one HTML file that needs no network."""
    with atomic_file(path) as scratch:
        speed_profile_figure(profile).write_html(scratch, config={"displaylogo": False})


def _passages(profile: SpeedProfile) -> go.Scatter:
    return go.Scatter(
        x=[passage.position_m / 1000 for passage in profile.passages],
        y=[passage.speed_kmh for passage in profile.passages],
        text=[escape(passage.name, quote=False) for passage in profile.passages],
        mode="markers+text" if len(profile.passages) <= MOST_LABELS else "markers",
        textposition="top center",
        marker={"color": "#333333"},
        cliponaxis=False,
        showlegend=False,
        hoverinfo="text",
    )
