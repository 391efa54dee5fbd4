"""Serving the page to one reader on this machine.

Any program here, and any site open in the browser, can send requests to a local port. So one gate
stands before all of Bokeh's and Panel's routes.
"""

import asyncio
import contextlib
import re
import secrets
import sys
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

from bokeh.application.handlers import FunctionHandler
from bokeh.models import CustomJS
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from panel.io.application import Application
from panel.io.document import hold
from panel.io.state import set_curdoc
from tornado import httpserver, httputil, ioloop, netutil, routing, web

from immunet.errors import ImmunetError
from immunet.explorer import scripts
from immunet.explorer.page import Page
from immunet.explorer.settings import Settings
from immunet.explorer.source import Source
from immunet.support.checks import number, whole_number
from immunet.support.streams import print_line

ADDRESS = "127.0.0.1"
_ROUTES = re.compile(r"|ws|static/.*")  # the page, its websocket, and the libraries' own scripts
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
_MOST_REMEMBERED = 200  # pages


def serve(source: Source, port: int = 0, browser: bool = True) -> None:
    """Serve pages of `source` until Ctrl-C."""
    port = whole_number("port", number("port", port, maximum=65535))
    with contextlib.suppress(RuntimeError):
        asyncio.get_running_loop()
        raise ImmunetError("In a notebook, leave out .serve(): the cell itself shows the page.")
    try:
        sockets = netutil.bind_sockets(port, ADDRESS)
    except OSError as error:
        raise ImmunetError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or leave it out."
        ) from None
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_serve(source, sockets, browser))


async def _serve(source: Source, sockets: list[Any], browser: bool) -> None:
    port, secret = sockets[0].getsockname()[1], secrets.token_urlsafe(24)
    hosts = [f"{name}:{port}" for name in (ADDRESS, "localhost")]
    settings.resources = "server"  # by default, scripts and styles come from a CDN
    loop, pages = asyncio.get_running_loop(), dict[str, Settings]()
    application = BokehTornado(
        {"/": Application(FunctionHandler(lambda document: _fill(document, source, loop, pages)))},
        prefix=secret,
        extra_websocket_origins=hosts,
        transforms=[_Headers],
    )
    listener = httpserver.HTTPServer(_Gate(application, hosts, secret))
    listener.add_sockets(sockets)
    server = BaseServer(ioloop.IOLoop.current(), application, listener)
    server.start()
    address = f"http://{hosts[0]}/{secret}/"
    print_line(f"Exploring at {address}\nKeep that address to yourself. Ctrl-C ends.", sys.stdout)
    if browser:  # some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    try:
        await asyncio.Event().wait()
    finally:
        server.stop()


def _fill(
    document: Any, source: Source, loop: asyncio.AbstractEventLoop, pages: dict[str, Settings]
) -> None:
    """Put a page into a new document. Bokeh may call this in a thread that has no event loop.

    `pages` has the settings of each page so far, under the token that its tab keeps.
    """

    def post(action: Callable[[], None]) -> None:
        def held() -> None:
            with set_curdoc(document), hold(document):  # one message, and so one repaint
                action()

        def add() -> None:
            if is_open:
                document.add_next_tick_callback(held)

        # A callback that another thread adds while the document is held can be lost.
        with contextlib.suppress(RuntimeError):  # the server has ended
            loop.call_soon_threadsafe(add)

    def close(context: Any) -> None:
        is_open.clear()
        page.close()

    is_open = [True]
    page = Page(source, post)
    document.template_variables["app_favicon"] = "data:,"
    page.layout.server_doc(document, title="immunet", location=False)
    document.on_session_destroyed(close)
    pages[token := secrets.token_urlsafe(12)] = page.settings
    for old in list(pages)[:-_MOST_REMEMBERED]:
        pages.pop(old, None)

    def begin(attribute: str, old: str, new: str) -> None:
        post(lambda: page.begin(pages.get(new.removeprefix("earlier:"))))

    (handover := page.verdict.box).on_change("name", begin)
    remember = CustomJS(args={"handover": handover, "token": token}, code=scripts.REMEMBER)
    document.js_on_event("document_ready", remember)
    document.js_on_event("connection_lost", CustomJS(code=scripts.DISCONNECTED))


class _Gate(routing.Router):
    """Lets a request in only if it names this server, comes from its page, and has the secret."""

    def __init__(self, application: web.Application, hosts: list[str], secret: str) -> None:
        self._application, self._secret = application, secret.encode()
        # Browsers leave out the port if it is HTTP's own.
        self._hosts = [host.removesuffix(":80") for host in hosts]

    def find_handler(self, request: httputil.HTTPServerRequest, **options: Any) -> Any:
        if reason := self._objection(request):
            return self._application.get_handler_delegate(request, _Refusal, {"reason": reason})
        return self._application.find_handler(request, **options)

    def _objection(self, request: httputil.HTTPServerRequest) -> str:
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        secret, _, route = request.path.removeprefix("/").partition("/")
        if host not in self._hosts:  # as when a site has pointed its own name at this machine
            return "The Host is not this server."
        if origin != f"http://{host}" and (origin is not None or route == "ws"):
            return "The Origin is not this page."
        if not secrets.compare_digest(secret.encode(), self._secret):
            return "The secret is missing or wrong. Open the whole address that was printed."
        return "" if _ROUTES.fullmatch(route) else "The explorer serves one page, and no files."


class _Refusal(web.RequestHandler):
    def initialize(self, reason: str) -> None:
        self._objection = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(self._objection)

    def _log(self) -> None:
        """A refusal is told to the sender. Any site could otherwise fill the terminal."""


class _Headers(web.OutputTransform):
    """Has the browser, too, refuse any outside request, and keep the address to itself."""

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _POLICY
        headers["Referrer-Policy"] = "same-origin"
        return status_code, headers, chunk
