"""The web server of the page.

The page can change a live run, so three guards keep others out. The server listens only on loopback. Every
address starts with a random secret, which other users of the machine do not know. And a request's Host and
Origin must be the server's own, so that another site which is open in the browser cannot use it.
"""

import asyncio
import logging
import re
import secrets
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.runs.live_changes import request_change
from gdcnc.orchestrator.scenario.document import EVENT_FORMS
from gdcnc.orchestrator.watch.views import RunViews

_PAGE = Path(__file__).parent / "page"
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # Any port, since a tunnel may change it.
_MOST_BODY_BYTES = 2**14
# A browser sends the cookies of every program on localhost, whatever its port: up to 180, of 4 kB each.
_MOST_HEADER_BYTES = 2**20
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback even for a request that it cannot parse, which is no news for the user."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


_LOGGER = logging.getLogger(__name__)
_LOGGER.addFilter(_is_our_fault)


def serve(folder: Path, port: int, announce: Callable[[str], None]) -> None:
    """Serves until it is interrupted. `announce` is given the page's address once that can be opened."""
    views, secret = RunViews(folder), secrets.token_urlsafe(18)
    try:
        listening = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"--port {port}: cannot listen there ({cause(error)}); choose another") from None
    with listening:
        address = f"http://127.0.0.1:{listening.getsockname()[1]}/{secret}/"
        asyncio.run(_serve(application(views, secret), listening, lambda: announce(address)))


async def _serve(app: web.Application, listening: socket.socket, on_ready: Callable[[], None]) -> None:
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await web.SockSite(runner, listening).start()
        on_ready()
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def _is_allowed(request: web.Request, secret: str) -> bool:
    host = request.headers.get("Host", "")
    if not _LOOPBACK.fullmatch(host) or request.headers.get("Origin") not in (None, f"http://{host}"):
        return False
    segments = request.raw_path.split("/")
    offered = segments[1] if len(segments) > 1 else ""
    return secrets.compare_digest(offered.encode(errors="replace"), secret.encode())


def application(views: RunViews, secret: str) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_allowed(request, secret):
            return web.Response(
                status=403, text="Open the address that gdcnc watch printed.\n", headers=_HEADERS
            )
        try:
            response = await handler(request)
        except (InputError, RunFailed, OSError) as error:
            response = web.json_response({"error": str(error)}, status=400)
        response.headers.update(_HEADERS)
        return response

    app = web.Application(
        middlewares=[guard],
        client_max_size=_MOST_BODY_BYTES,
        handler_args={"max_field_size": _MOST_HEADER_BYTES, "logger": _LOGGER},
    )
    handlers = _Handlers(views)
    for handler in (handlers.network, handlers.state, handlers.frame, handlers.node, handlers.explain):
        app.router.add_get(f"/{secret}/{handler.__name__}", handler)
    app.router.add_post(f"/{secret}/change", handlers.change)
    app.router.add_get(f"/{secret}", _add_trailing_slash)
    app.router.add_get(f"/{secret}/{{name:.*}}", _page_file)
    return app


async def _add_trailing_slash(request: web.Request) -> web.Response:
    raise web.HTTPFound(request.path + "/")


async def _page_file(request: web.Request) -> web.Response:
    files = {path.name: path for path in _PAGE.iterdir()}
    if not (path := files.get(request.match_info["name"] or "index.html")):
        raise web.HTTPNotFound
    # The system's own table of types is often wrong about scripts on Windows.
    return web.Response(body=path.read_bytes(), content_type=_CONTENT_TYPES[path.suffix], charset="utf-8")


def _query_integer(request: web.Request, key: str, below: int = 10**12) -> int:
    text = request.query.get(key, "")
    if not (text.isascii() and text.isdecimal() and len(text) < 13 and int(text) < below):
        raise InputError(f"{key}: give a whole number from 0 to {below - 1:,}")
    return int(text)


class _Handlers:
    def __init__(self, views: RunViews) -> None:
        self._views = views
        self._one_explanation = asyncio.Lock()

    async def network(self, request: web.Request) -> web.Response:
        return web.json_response(self._views.network())

    async def state(self, request: web.Request) -> web.Response:
        return web.json_response(self._views.state(request.query.get("version", "")))

    async def frame(self, request: web.Request) -> web.Response:
        if "window" in request.query:
            return web.json_response(self._views.frame(_query_integer(request, "window"), 0))
        return web.json_response(self._views.frame(None, _query_integer(request, "slot")))

    async def node(self, request: web.Request) -> web.Response:
        node = _query_integer(request, "node", len(self._views.names))
        return web.json_response(self._views.node(node, _query_integer(request, "slot")))

    async def explain(self, request: web.Request) -> web.Response:
        """Runs `gdcnc explain` in a process of its own, which is ended if the page stops waiting."""
        node = _query_integer(request, "node", len(self._views.names))
        name, slot = self._views.names[node], _query_integer(request, "slot")
        if "\0" in name:
            raise InputError("a name with a null in it cannot be handed to gdcnc explain")
        command = "-P", "-X", "utf8", "-m", "gdcnc", "explain", "--", str(self._views.folder), name, str(slot)
        async with self._one_explanation:
            pipe = asyncio.subprocess.PIPE
            process = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=pipe, stderr=pipe)
            try:
                out, errors = (output.decode(errors="replace") for output in await process.communicate())
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
        if process.returncode:
            raise InputError(errors.strip().rpartition("\n")[2])
        notes = [line for line in errors.splitlines() if line.startswith("note: ")]
        return web.json_response({"text": "\n".join([*notes, out])})

    async def change(self, request: web.Request) -> web.Response:
        event, browser_has_left = None, False
        with suppress(ValueError, RecursionError, LookupError, web.RequestPayloadError):
            event = await request.json()
        if not isinstance(event, dict) or set(event) not in EVENT_FORMS:
            raise InputError("the request is not an event")

        def withdraw_if_left() -> None:
            if browser_has_left:
                raise RunFailed("nobody waits for this change any more")

        try:
            slot = await asyncio.to_thread(request_change, self._views.folder, event, withdraw_if_left)
        finally:
            browser_has_left = True
        return web.json_response({"slot": slot})
