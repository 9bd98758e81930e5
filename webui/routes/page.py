"""The page itself, its address, and logging in."""

from flask import Response, jsonify, request
from werkzeug.exceptions import NotFound

from webui.address import is_loopback, page_url, qr_svg
from webui.assets import MEDIA_TYPES, assets
from webui.bodies import PinBody
from webui.origins import host_name
from webui.pin import LOGIN_S
from webui.shapes import Address, Login
from webui.site import Site
from webui.table import Routes, packed_reply

routes = Routes()


@routes.add("GET /", ("text/html",))
def page(site: Site) -> Response:
    """The page."""
    return page_file(site, "index.html")


@routes.add("GET /static/<path:name>", tuple(MEDIA_TYPES.values()))
def page_file(site: Site, name: str) -> Response:
    """One of the page's scripts, styles and pictures."""
    if not (asset := assets().get(name)):
        raise NotFound("The page has no such file.")
    response = packed_reply(asset.packed, asset.media_type)
    response.set_etag(asset.tag, weak=True)
    response.cache_control.no_cache = True  # kept, but checked: an update shows at once
    response.make_conditional(request)
    return response


@routes.add("GET /api/address", Address)
def address(site: Site) -> dict:
    """The address to give to others: the one that reached the box, unless that is loopback."""
    if is_loopback(host_name(request.host)):
        return {"url": page_url(site.host, site.port)}
    return {"url": request.host_url}


@routes.add("GET /api/qr.svg", ("image/svg+xml",), refusals=(503,))
def address_code(site: Site) -> Response:
    """That address as a QR code."""
    url = address(site)["url"]
    return Response(site.numbers.get(url, lambda: qr_svg(url)), mimetype="image/svg+xml")


@routes.add("GET /api/login", Login)
def login_state(site: Site) -> dict:
    """Whether this browser has logged in."""
    return {"operator": site.gate.knows(site.token(request))}


@routes.add("POST /api/login", Login, anyone=True, body=PinBody, refusals=(401, 429))
def log_in(site: Site, body: PinBody) -> Response:
    """Exchange the PIN for a cookie, which lasts 12 hours or until the box restarts."""
    token = site.gate.log_in(request.remote_addr or "", body.pin)
    response = jsonify(operator=True)
    response.set_cookie(site.cookie, token, max_age=LOGIN_S, httponly=True, samesite="Strict")
    return response


@routes.add("DELETE /api/login", Login, anyone=True)
def log_out(site: Site) -> Response:
    """End this browser's login."""
    site.gate.log_out(site.token(request))
    response = jsonify(operator=False)
    response.delete_cookie(site.cookie)
    return response
