"""A web server on loopback that serves files as a bucket does, and fails when it is told to."""

import re
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

NO_SUCH_KEY = b'<?xml version="1.0" encoding="UTF-8"?><Error><Code>NoSuchKey</Code></Error>'
WEB_PAGE = b"<!DOCTYPE html>\n<html><body>Down for maintenance</body></html>"


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    body: bytes


@dataclass
class Reply:
    """`cut` sends only half of the body."""

    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    cut: bool = False


class MockServer:
    """Serves `files`, each bytes or a function that makes them, by their path under `url`."""

    def __init__(self, files=None):
        self.files = files or {}
        self.requests, self.sent = [], 0
        self.ranges = self.lengths = True
        self._faults = []
        self._lock = threading.Lock()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.mock = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def fail(self, pattern, fault, times=10**6):
        """Answer requests whose path matches with `fault`: a Reply, or a function of the usual."""
        self._faults.append([pattern, fault, times])

    def mend(self):
        self._faults.clear()
        self.requests.clear()

    def paths(self, pattern=""):
        return [each.path for each in self.requests if re.search(pattern, each.path)]

    def handle(self, request):
        with self._lock:
            self.requests.append(request)
            rule = next((f for f in self._faults if f[2] and re.search(f[0], request.path)), None)
            if rule:
                rule[2] -= 1
                if isinstance(rule[1], Reply):
                    return rule[1]
            reply = self.answer(request)
        return rule[1](reply) if rule else reply

    def answer(self, request):
        content = self.files.get(request.path)
        if content is None:
            return Reply(404, NO_SUCH_KEY)
        if callable(content):
            content = self.files[request.path] = content()
        span = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
        if not (span and self.ranges):
            return Reply(200, content)
        start, stop = int(span[1]), min(int(span[2] or len(content)) + 1, len(content))
        if start >= len(content):
            return Reply(416)
        sent = {"Content-Range": f"bytes {start}-{stop - 1}/{len(content)}"}
        return Reply(206, content[start:stop], sent)


def cut_off(reply):
    return Reply(reply.status, reply.body, reply.headers, cut=True)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        mock = self.server.mock
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = urlsplit(self.path).path.lstrip("/")
        reply = mock.handle(Request(self.command, path, dict(self.headers), body))
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if mock.lengths:
            self.send_header("Content-Length", str(len(reply.body)))
        self.close_connection = reply.cut or not mock.lengths
        content = reply.body[: len(reply.body) // 2] if reply.cut else reply.body
        mock.sent += len(content)
        with suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_GET

    def handle(self):
        with suppress(ConnectionError):  # a client that hangs up
            super().handle()

    def log_message(self, *_):
        pass
