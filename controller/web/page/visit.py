"""One open page: its language, its forms, and its ways of giving orders."""

import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from nicegui import background_tasks, events, ui

from ....config.errors import Refused
from ..gate import MAX_FILE_BYTES
from ..service import Service
from .draft import Draft
from .texts import Texts
from .widgets import box, button, main_button, notice, text_field

Json = dict[str, Any]
Value = TypeVar("Value")

_OLDEST_PRESS_S = 3.0
_NOTIFICATION_MS = 12_000


class Visit:
    def __init__(self, service: Service, texts: Texts, draft: Draft) -> None:
        self.service, self.t, self.draft = service, texts, draft
        self.client = ui.context.client
        self._watchers: list[Callable[[Json], None]] = []
        self._waiting: list[Callable[[], Awaitable[None]]] = []
        self._dialog = ui.dialog().props("transition-duration=0")

    def refresh(self) -> None:
        status = self.service.status()
        for watcher in self._watchers:
            watcher(status)
        while self._waiting:
            work = self._waiting.pop()
            background_tasks.create(work(), context=self.client)  # pyright: ignore[reportUnknownMemberType]

    def watch(self, pick: Callable[[Json], Value], show: Callable[[Value], object]) -> None:
        """Call `show` now, and whenever what `pick` takes from the status has changed."""
        shown: list[Value] = []

        def watcher(status: Json) -> None:
            if shown != [value := pick(status)]:
                shown[:] = [value]
                show(value)

        self._watchers.append(watcher)
        watcher(self.service.status())

    def when_shown(self, tab: str, work: Callable[[], Awaitable[None]]) -> None:
        """Do `work` whenever the tab is opened, and when a job ends while it is open."""

        def pick(status: Json) -> tuple[bool, object]:
            return self.draft.tab == tab, self.latest_result(status)

        self.watch(pick, lambda found: found[0] and self.soon(work))

    def soon(self, work: Callable[[], Awaitable[None]]) -> None:
        """Once the page is connected."""
        self._waiting.append(work)

    def latest_result(self, status: Json) -> Json | None:
        with contextlib.suppress(Refused):
            return self.service.result(status["job"]) if status["job"] else None
        return None

    def start_button(self, text: str, handler: Callable[[], Awaitable[None]]) -> ui.button:
        """It can be pressed only while the rig is free."""
        made = main_button(text, handler)
        self.watch(lambda status: status["state"] == "idle", made.set_enabled)
        return made

    def on_fresh_press(self, element: ui.element, order: Callable[[], Awaitable[object]]) -> None:
        """For what sets the rig moving: a press that the network has held up is not obeyed."""

        async def pressed(event: events.GenericEventArguments) -> None:
            self._dialog.close()
            if time.monotonic() - event.args > _OLDEST_PRESS_S:
                self.tell(self.t("page.late"))
            else:
                await self.attempt(order())

        element.on("click", pressed, js_handler="() => emit(window.lastHeardDaemonS ?? 0)")

    async def attempt(self, work: Awaitable[Value]) -> Value | None:
        try:
            return await work
        except Refused as refusal:
            self.tell(self.refusal(refusal))
            return None

    def refusal(self, refusal: Refused) -> str:
        return self.t("page.refused", reason=self.t.message(str(refusal)))

    def tell(self, message: str) -> None:
        if not self.client.is_deleted:
            with self.client:
                close = self.t("page.close")
                ui.notify(message, multi_line=True, close_button=close, timeout=_NOTIFICATION_MS)

    async def offer(self, title: str, job: bytes, changes: Json | None = None) -> None:
        """Check a job, say what it will do, and start it once the operator confirms."""
        changes = changes or {}
        preview = await self.attempt(self.service.preview(job, changes))
        if preview is None or self.client.is_deleted:
            return
        with self._question(title, lambda: self.service.start(job, changes | self.draft.labels)):
            if preview["total_s"]:
                ui.label(self.t("confirm.lasts", time=self.t.time(preview["total_s"])))
            for warning in preview["warnings"]:
                notice(self.t.message(warning))
            self.label_fields()

    def offer_resume(self) -> None:
        self._question(self.t("confirm.resume"), self.service.resume)

    def _question(self, title: str, order: Callable[[], Awaitable[object]]) -> ui.element:
        """Open the dialog, and return the place for its details."""
        t = self.t
        self._dialog.clear()
        with self._dialog, ui.card().classes("question"):
            ui.label(title).classes("title")
            details = box("stack details")
            simulated = self.service.rig.simulated
            ui.label(t("confirm.simulated" if simulated else "confirm.clear")).classes("strong")
            with box("line end"):
                button(t("confirm.no"), self._dialog.close)
                self.on_fresh_press(main_button(t("confirm.yes")), order)
        self._dialog.open()
        return details

    def label_fields(self) -> None:
        with box("fields"):
            text_field(self.t("label.operator"), self.draft, "operator")
            text_field(self.t("label.batch"), self.draft, "batch")
            text_field(self.t("label.note"), self.draft, "note").classes("wide")

    def upload_button(self, take: Callable[[bytes, str], Awaitable[None]]) -> None:
        async def uploaded(event: events.UploadEventArguments) -> None:
            data = await event.file.read()
            upload.reset()
            await take(data, event.file.name)

        upload = ui.upload(
            max_file_size=MAX_FILE_BYTES,
            auto_upload=True,
            on_upload=uploaded,
            on_rejected=lambda: self.tell(self.t("page.too_big", mb=MAX_FILE_BYTES // 10**6)),
        ).classes("unseen")
        # A browser opens its file dialog only from within the click itself.
        pick = f"() => runMethod({upload.id}, 'pickFiles', [])"
        button(self.t("page.upload"), icon="upload_file").on("click", js_handler=pick)
