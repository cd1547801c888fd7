"""The operator's page.

Forms and messages are made here, with NiceGUI. What must keep moving, or keep working when the
page's own socket is down, is in `static`: it uses the API and nothing else.
"""

import math
from copy import deepcopy
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.staticfiles import StaticFiles
from nicegui import binding, ui

from ..service import Service
from .draft import Draft
from .layout import build
from .texts import Texts, language_for
from .visit import Visit

_STATIC = Path(__file__).parent / "static"
_RECONNECT_S = 20.0  # a page that was away for longer loads afresh


def add_page(app: FastAPI, service: Service) -> None:
    latest = Draft()

    @ui.page("/")
    def page(request: Request) -> None:  # pyright: ignore[reportUnusedFunction]
        # Each page has its own forms, and begins with those of the one opened before it.
        nonlocal latest
        latest = deepcopy(latest)
        chosen, accepted = request.cookies.get("language"), request.headers.get("accept-language")
        build(Visit(service, Texts(language_for(chosen, accepted)), latest))

    binding.MAX_PROPAGATION_TIME = math.inf  # its warning says only that the computer is busy
    app.mount("/static", StaticFiles(directory=_STATIC))
    ui.run_with(  # pyright: ignore[reportUnknownMemberType]
        app,
        title="mixer3d",
        favicon="⚙️",
        tailwind=False,
        reconnect_timeout=_RECONNECT_S,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
