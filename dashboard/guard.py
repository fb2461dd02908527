"""Keeps other web pages away from the dashboard, and the dashboard away from the internet."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request

from railcap.dashboard.requests import MOST_UPLOAD_MB

#: A file travels as base64, which is a third longer, and the rest of its request is small.
MOST_REQUEST_BYTES = (MOST_UPLOAD_MB * 4 // 3 + 2) * 10**6
_POLICY = (
    "default-src 'self'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(server: Flask, script_hashes: Iterable[str], is_local: bool) -> None:
    """Refuse what another site sends through the user's browser.

    Such a site can point its own name at this machine, which the Host header betrays, or post to the
    dashboard's address, which the Origin header betrays.
    """
    policy = _POLICY.format(scripts=" ".join(script_hashes))
    server.config["MAX_CONTENT_LENGTH"] = MOST_REQUEST_BYTES

    @server.before_request
    def refuse_strangers() -> None:
        if is_local and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            abort(403, "This dashboard answers only to localhost. To share it, start it with --host.")
        if request.method not in ("GET", "HEAD") and not _is_from_own_page():
            abort(403, "This request came from another site.")

    @server.after_request
    def restrict(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response


def _is_from_own_page() -> bool:
    """Browsers name the page behind every POST. What names none is no web page."""
    origin = request.headers.get("Origin")
    return origin is None or origin.partition("://")[2] == request.host
