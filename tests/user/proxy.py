"""A loopback proxy that loses what it is told to."""

import json
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

LOSE_REQUEST, LOSE_ANSWER, CUT_ANSWER = "lose request", "lose answer", "cut answer"


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path, body))
        mishap = self.server.mishaps.pop(0) if self.server.mishaps else None
        self.close_connection = isinstance(mishap, str)
        if isinstance(mishap, tuple):
            status, headers = mishap
            self.answer(status, headers.items(), json.dumps({"detail": "busy"}).encode())
        elif mishap != LOSE_REQUEST:
            with closing(HTTPConnection(self.server.upstream, timeout=60)) as upstream:
                upstream.request(self.command, self.path + self.server.suffix, body, self.own_headers())
                response = upstream.getresponse()
                content = response.read()
            if mishap != LOSE_ANSWER:
                kept = [("Content-Type", response.getheader("Content-Type", ""))]
                self.answer(response.status, kept, content, cut=mishap == CUT_ANSWER)

    do_GET = do_POST = do_DELETE = relay

    def own_headers(self):
        return {name: value for name, value in self.headers.items() if name != "Accept-Encoding"}

    def answer(self, status, headers, content, cut=False):
        self.send_response(status)
        for name, value in (*headers, ("Content-Length", len(content))):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if cut else content)

    def log_message(self, *_):
        pass


@contextmanager
def faulty_proxy(url):
    """Each request takes the next of `.mishaps`: a name from above, or a (status, headers) to answer with.

    `.requests` lists what arrived, and `.suffix` is added to every query.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as proxy:
        proxy.upstream, proxy.url = urlsplit(url).netloc, f"http://127.0.0.1:{proxy.server_port}"
        proxy.mishaps, proxy.requests, proxy.suffix = [], [], ""
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
