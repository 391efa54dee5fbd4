"""The gate, on a server that these tests start."""

import asyncio
import contextlib
import http.client
import queue
import re
import socket
import sys
import threading
from urllib.parse import urlsplit

import psutil
import pytest

import immunet as im
from immunet.cli import main

pytestmark = pytest.mark.end_to_end

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(address, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request("GET", path, headers=headers)
    answer = connection.getresponse()
    found = answer.status, answer.read().decode()
    connection.close()
    return found


@pytest.fixture
def address(monkeypatch):
    """Of a server in a thread of this process, which starts sooner than a process of its own."""
    from immunet.explorer import server

    started = queue.Queue()
    monkeypatch.setattr(
        server, "print_line", lambda text, _: started.put((text, asyncio.current_task()))
    )

    def serve():
        with contextlib.suppress(asyncio.CancelledError):
            im.explore(im.Model(im.topologies.cayley_levels(z=3))).serve(browser=False)

    (thread := threading.Thread(target=serve, daemon=True)).start()
    text, task = started.get(timeout=60)
    yield re.search(r"http://\S+", text)[0]
    task.get_loop().call_soon_threadsafe(task.cancel)
    thread.join()


def test_the_gate_lets_in_only_the_page_itself(address):
    place = urlsplit(address)
    home, own = place.path, f"http://{place.netloc}"
    ours = [c.laddr for c in psutil.Process().net_connections() if c.laddr.port == place.port]
    assert [each.ip for each in ours] == ["127.0.0.1"] and len(home) > 30

    status, page = get(address, home)
    assert status == 200 and "//cdn." not in page and "fonts.g" not in page
    assert get(address, home, Host=f"localhost:{place.port}")[0] == 200
    assert get(address, f"{home}static/js/bokeh.min.js")[0] == 200
    assert get(address, f"{home}ws", Origin=own, **UPGRADE)[0] == 101
    refused = [
        ("Host", home, {"Host": f"other.example:{place.port}"}),
        ("Host", f"{home}ws", {"Host": "other.example", "Origin": own} | UPGRADE),
        ("Origin", f"{home}ws", {"Origin": "http://other.example"} | UPGRADE),
        ("Origin", f"{home}ws", {"Origin": "http://127.0.0.1:1"} | UPGRADE),
        ("Origin", f"{home}ws", UPGRADE),
        ("Origin", home, {"Origin": "null"}),
        ("secret", "/", {}),
        ("secret", home[:-2] + "/", {}),
        ("secret", "/ws", {"Origin": own} | UPGRADE),
        ("secret", "/static/js/bokeh.min.js", {}),
        ("no files", f"{home}autoload.js", {}),
        ("no files", f"{home}pyproject.toml", {}),
    ]
    for reason, path, headers in refused:
        status, text = get(address, path, **headers)
        assert status == 403 and reason in text and home not in text, (path, headers)
    assert get(address, f"{home}static/../../__init__.py")[0] in (403, 404)


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["explore", "cayley_levels:z=3", "--port", str(port), "--no-browser"]) == 1
    assert f"Port {port} cannot be used" in capsys.readouterr().err


@pytest.mark.parametrize("library", ["panel", "bokeh"])
def test_without_the_extra_it_says_what_to_install(library, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, library, None)
    assert main(["explore", "cayley_levels:z=3"]) == 1
    assert 'pip install ".[explore]"' in capsys.readouterr().err
