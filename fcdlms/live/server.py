"""The page's web server. It listens on loopback, and answers only below a secret path.

Each request has a thread of its own that reads files, so no browser can hold up a run.
"""

import importlib.util
import json
import logging
import secrets
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, NamedTuple

from fcdlms.errors import InputError
from fcdlms.launch.controls import RunControls
from fcdlms.live.actions import act
from fcdlms.live.view import RunView

log = logging.getLogger(__name__)

_LONGEST_BODY = 1024
_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Plotly styles its elements inline. The report has pictures as data, and no script.
_STYLES = "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'"
_PAGE_POLICY = (
    f"{_STYLES}; script-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_REPORT_POLICY = f"{_STYLES}; frame-ancestors 'self'; sandbox"


class _Answer(NamedTuple):
    body: bytes
    kind: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK
    policy: str = _PAGE_POLICY


def _refusal(status: HTTPStatus, text: str) -> _Answer:
    return _Answer(text.encode(), status=status)


def _as_json(value: Any) -> _Answer:
    return _Answer(json.dumps(value).encode(), "application/json")


def _plotly_script() -> Path:
    """The script that the package plotly ships. Its Python is never imported."""
    package = importlib.util.find_spec("plotly")
    for folder in (package and package.submodule_search_locations) or ():
        if (script := Path(folder, "package_data", "plotly.min.js")).is_file():
            return script
    raise InputError("the live page needs the package plotly. Install it: pip install plotly")


class PageServer(socketserver.ThreadingTCPServer):
    """It binds at once, and from `start` to `close` serves the page at `address`."""

    daemon_threads, block_on_close = True, False
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share a port
    request_queue_size = 64

    def __init__(self, view: RunView, port: int = 0) -> None:
        self.view = view
        self.controls: RunControls | None = None  # of a run that this process has launched
        self.files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self.files |= {"": _PAGE / "index.html", "plotly.min.js": _plotly_script()}
        try:
            super().__init__(("127.0.0.1", port), _Request)
        except OSError as error:
            raise InputError(
                f"--port {port}: cannot serve the page there: {error.strerror}. Choose another."
            ) from None
        port = self.server_address[1]
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self.token = secrets.token_urlsafe(24)
        self.address = f"http://127.0.0.1:{port}/{self.token}/"
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True)

    @property
    def is_serving(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self.is_serving:
            self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exception(), OSError):  # else the browser has gone
            log.warning("the live page met an internal error: %r", error)


class _Request(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 20.0  # after which a browser that neither sends nor reads is dropped

    def do_GET(self) -> None:
        self._send(self._refuse_strangers() or self._get(self._name))

    def do_POST(self) -> None:
        size = self.headers.get("Content-Length", "")
        fits = size.isdecimal() and len(size) < 9 and int(size) <= _LONGEST_BODY
        body = self.rfile.read(int(size)) if fits else b""
        self._send(self._refuse_strangers() or self._post(self._name, body))

    @property
    def _name(self) -> str:
        """What is asked for, below the token."""
        return self.path.partition("?")[0].removeprefix(f"/{self.server.token}/")

    def _refuse_strangers(self) -> _Answer | None:
        """Another site's script has its own origin, or after DNS rebinding its own host name."""
        host, origin = self.headers.get("Host"), self.headers.get("Origin")
        if host not in self.server.hosts or origin not in (None, f"http://{host}"):
            return _refusal(HTTPStatus.FORBIDDEN, "Only the page itself, on this machine, may ask.")
        wanted = f"/{self.server.token}/".encode()
        if not secrets.compare_digest(self.path.encode()[: len(wanted)], wanted):
            return _refusal(HTTPStatus.FORBIDDEN, "Open the whole address that fcdlms has printed.")
        return None

    def _get(self, name: str) -> _Answer:
        view, controls = self.server.view, self.server.controls
        if name == "state":
            return _as_json({**view.state(), "controls": controls and controls.describe()})
        if name == "outline":
            try:
                return _as_json(view.outline())
            except InputError as error:
                return _refusal(HTTPStatus.CONFLICT, str(error))
        if name == "report.html" and (report := view.folder / name).is_file():
            return _Answer(report.read_bytes(), "text/html", policy=_REPORT_POLICY)
        if path := self.server.files.get(name):
            return _Answer(path.read_bytes(), _TYPES[path.suffix])
        return _refusal(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _post(self, name: str, body: bytes) -> _Answer:
        if name != "control":
            return _refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
        if self.server.controls is None:
            return _refusal(HTTPStatus.FORBIDDEN, "Only the page of `run --watch` steers its run.")
        try:
            act(body, self.server.controls, self.server.view)
        except InputError as error:
            return _refusal(HTTPStatus.BAD_REQUEST, str(error))
        return _Answer(b"")

    def _send(self, answer: _Answer) -> None:
        self.send_response(answer.status)
        self.send_header("Content-Type", f"{answer.kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(answer.body)))
        self.send_header("Content-Security-Policy", answer.policy)
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Referrer-Policy", "same-origin")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(answer.body)

    def log_message(self, format: str, *arguments: Any) -> None:
        pass  # each line would hold the token
