"""The gate, on a server that these tests start."""

import http.client
import socket
import sys
from urllib.parse import urlsplit

import psutil
import pytest

from immunet.cli import main
from tests.explorer.browser.driving import explorer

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


def test_the_gate_lets_in_only_the_page_itself():
    with explorer("cayley_levels:z=3") as (address, process):
        place = urlsplit(address)
        home, own = place.path, f"http://{place.netloc}"
        listening = [c for c in psutil.Process(process.pid).net_connections() if not c.raddr]
        assert [tuple(c.laddr) for c in listening] == [("127.0.0.1", place.port)]
        assert len(home) > 30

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
    assert process.returncode == 0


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
