"""What runs draw on: methods, the planner, materials and calibrations."""

from typing import Any

from flask import Response

from firmware_py.analysis.methods import METHODS
from firmware_py.records.calibrations import CalibrationInfo, CalibrationStore
from firmware_py.records.materials import Material, delete_material, list_materials
from firmware_py.records.plans import PLANNED_METHODS, Plan, PlanRequest
from firmware_py.records.runs import NotFound
from webui.bodies import MaterialBody
from webui.forms import run_fields, stored_names, with_choices
from webui.shapes import DONE, Done, MethodForm
from webui.site import Site
from webui.table import Routes, pack, packed_reply

routes = Routes()

_ABOUT_A_METHOD = ("name", "title", "choose_when", "needs", "limit", "unknowns")


@routes.add("GET /api/methods", list[MethodForm])
def list_methods(site: Site) -> Response:
    """The method table, with the fields of each method's form."""
    names = stored_names(site.box.data_dir)
    forms = [
        {key: getattr(method, key) for key in _ABOUT_A_METHOD}
        | {"planned": method.name in PLANNED_METHODS}
        | {"fields": with_choices(run_fields(method), names)}
        for method in METHODS.values()
    ]
    return packed_reply(pack(forms))


@routes.add("POST /api/plan", Plan, anyone=True, body=PlanRequest, refusals=(503,))
def plan_test(site: Site, body: PlanRequest) -> dict[str, Any]:
    """Plan a test for any wall, crystals and limits, as `tlcrig plan` does."""
    from firmware_py.analysis.planner import plan

    with site.numbers.turn():
        return plan(body, site.box.data_dir).as_dict()


@routes.add("GET /api/materials", list[Material])
def materials(site: Site) -> list[Material]:
    """The shipped wall materials, then the saved ones."""
    return list_materials(site.box.data_dir)


@routes.add("POST /api/materials", Material, status=201, body=MaterialBody, refusals=(404,))
def save_material(site: Site, body: MaterialBody) -> dict:
    """Save what an effusivity run measured as a wall material."""
    return site.box.save_material(body.run, body.name, conductivity=body.conductivity)


@routes.add("DELETE /api/materials/<name>", Done, refusals=(400,))
def remove_material(site: Site, name: str) -> dict:
    """Delete a saved material."""
    delete_material(name, site.box.data_dir)
    return DONE


@routes.add("GET /api/calibrations", list[CalibrationInfo])
def calibrations(site: Site) -> list[CalibrationInfo]:
    """The stored calibrations, newest first."""
    return CalibrationStore(site.box.data_dir).list()


@routes.add("GET /api/calibrations/<path:name>/plot.png", ("image/png",))
def calibration_plot(site: Site, name: str) -> Response:
    """A calibration's plot."""
    return Response(_store_with(site, name).plot(name), mimetype="image/png")


@routes.add("DELETE /api/calibrations/<path:name>", Done)
def remove_calibration(site: Site, name: str) -> dict:
    """Delete a calibration. Runs keep their own copies."""
    _store_with(site, name).delete(name)
    return DONE


def _store_with(site: Site, name: str) -> CalibrationStore:
    store = CalibrationStore(site.box.data_dir)
    if name not in store:
        raise NotFound(f"There is no calibration {name!r}. Choose one from the list.")
    return store
