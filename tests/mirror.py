"""A file server on the loopback address, which can be told to fail."""

import hashlib
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sleepnet.io.storage import transfer


class Mirror(ThreadingHTTPServer):
    """By name, `files` holds the bytes, and `answers` what to say first, as (status, headers)."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.answers, self.etags, self.requests, self.headers = {}, {}, {}, [], []
        self.can_resume, self.breaks_after, self.hold = True, None, None

    def publish(self, files, folder=""):
        """Serve the files with a list of their checksums, as PhysioNet does."""
        lines = (f"{hashlib.sha256(content).hexdigest()} {n}\n" for n, content in files.items())
        listed = {**files, "SHA256SUMS.txt": "".join(lines).encode()}
        self.files |= {folder + name: content for name, content in listed.items()}

    def names(self):
        return [name for name, _ in self.requests]

    def offsets(self, name):
        return [offset for asked, offset in self.requests if asked == name]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path[1:]
        offset = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((name, offset))
        server.headers.append(self.headers)
        if server.answers.get(name):
            return self.answer(*server.answers[name].pop(0))
        if name not in server.files:
            return self.answer(404, {})
        content, offset = server.files[name], offset * server.can_resume
        if offset >= len(content):
            return self.answer(416, {})
        headers = {"ETag": server.etags[name]} if name in server.etags else {}
        if offset:
            headers["Content-Range"] = f"bytes {offset}-{len(content) - 1}/{len(content)}"
        return self.answer(206 if offset else 200, headers, memoryview(content)[offset:])

    def answer(self, status, headers, body=b""):
        self.send_response(status)
        for key, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(key, value)
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body[: self.server.breaks_after])
        if self.server.hold and len(body) > self.server.breaks_after:
            self.server.hold.wait(30)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with pytest.MonkeyPatch.context() as patch, Mirror() as server:
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setattr(transfer, "FIRST_PAUSE_S", 0)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
