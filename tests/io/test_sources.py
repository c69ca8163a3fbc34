import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from geokalman.errors import InputError
from geokalman.io.settings import Source
from geokalman.io.sources import locate

CONTENT = b"station,value\n" + b"A,1\n" * 5000
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.behaviour == "absent":
            self.send_error(404)
            return
        self.send_response(200)
        if self.server.behaviour != "cut without length":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[:1000] if "cut" in self.server.behaviour else CONTENT)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOKALMAN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("GEOKALMAN_DATA", raising=False)
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.behaviour = 0, "whole"
        running.url = f"http://127.0.0.1:{running.server_port}/data/my%20pairs.csv"
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def test_a_file_is_downloaded_once(server):
    for _ in range(2):
        path = locate(Source(url=server.url, sha256=CHECKSUM))
        assert (path.name, path.read_bytes(), server.requests) == ("my pairs.csv", CONTENT, 1)


def test_a_damaged_cache_is_downloaded_again(server):
    source = Source(url=server.url, sha256=CHECKSUM)
    locate(source).write_bytes(b"damaged")
    assert locate(source).read_bytes() == CONTENT


def test_the_data_folder_comes_first_and_namesakes_are_told_apart(server, tmp_path, monkeypatch):
    for folder, content in {"a": b"another file", "b/deep": CONTENT}.items():
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "my pairs.csv").write_bytes(content)
    monkeypatch.setenv("GEOKALMAN_DATA", str(tmp_path))
    assert locate(Source(url=server.url, sha256=CHECKSUM)).parent.name == "deep"
    assert server.requests == 0


@pytest.mark.parametrize(
    ("behaviour", "checksum", "message"),
    [
        ("whole", "0" * 64, "does not have the sha256 0000"),
        ("cut", CHECKSUM, "the transfer was cut short"),
        ("cut without length", CHECKSUM, "cut short or has changed"),
        ("absent", CHECKSUM, "HTTP 404"),
    ],
)
def test_a_failed_download_leaves_nothing_behind(server, tmp_path, behaviour, checksum, message):
    server.behaviour = behaviour
    with pytest.raises(InputError, match=message + ".*GEOKALMAN_DATA") as caught:
        locate(Source(url=server.url, sha256=checksum))
    assert server.url in str(caught.value)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    server.behaviour = "whole"
    assert locate(Source(url=server.url, sha256=CHECKSUM)).read_bytes() == CONTENT
