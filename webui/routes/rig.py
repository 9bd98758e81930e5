"""The rig as it is now."""

import time

from flask import Response

from firmware_py.records.runs import NotFound
from webui import metrics
from webui.bodies import DateBody
from webui.result_shapes import LiveMap
from webui.shapes import DONE, Done, History, Status
from webui.site import Site
from webui.table import Routes, packed_reply

routes = Routes()


@routes.add("GET /api/status", Status)
def status(site: Site) -> dict:
    """The state, the temperatures and the heaters."""
    return site.box.status() | {"pause_s": site.crowd.pause_s(time.monotonic())}


@routes.add("POST /api/stop", Done, anyone=True)
def stop(site: Site) -> dict:
    """Switch all heat off at once, and end the run. Harmless when idle."""
    site.box.stop()
    return DONE


@routes.add("POST /api/proceed", Done, refusals=(409,))
def proceed(site: Site) -> dict:
    """Go on with a series, once the status's `prompt` has been followed."""
    site.box.proceed()
    return DONE


@routes.add("DELETE /api/fault", Done, refusals=(409,))
def clear_fault(site: Site) -> dict:
    """Clear the fault, if its cause has gone."""
    site.box.clear_fault()
    return DONE


@routes.add("PUT /api/date", Done, body=DateBody)
def set_date(site: Site, body: DateBody) -> dict:
    """Tell a box with no clock the date. The system's clock is left alone."""
    site.box.set_date(body.unix_s)
    return DONE


@routes.add("GET /api/history", History)
def history(site: Site) -> Response:
    """Temperatures and heaters over the last five minutes."""
    return packed_reply(site.history.get())


@routes.add("GET /api/picture.jpg", ("image/jpeg",), refusals=(404,))
def picture(site: Site) -> Response:
    """The camera's latest picture. The status gives its age."""
    if not (jpeg := site.picture.get()):
        raise NotFound("The camera has given no picture yet. Ask again in a moment.")
    return Response(jpeg, mimetype="image/jpeg")


@routes.add("GET /api/live-map", LiveMap, refusals=(503,))
def live_map(site: Site) -> Response:
    """The map of the active or latest run, as far as it has come."""
    return packed_reply(site.live_map())


@routes.add("GET /metrics", ("text/plain",))
def prometheus(site: Site) -> Response:
    """Gauges for Prometheus."""
    text = metrics.exposition(site.box.status(), site.box.runs.list())
    return Response(text, content_type=metrics.MEDIA_TYPE)
