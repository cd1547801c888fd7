"""Who is let in. Everything here is aimed at the test's own daemon, on loopback."""

import socket
import stat

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from mixer3d.config.errors import Refused
from mixer3d.controller.web.token import token_from
from support.daemon import recipe

pytestmark = pytest.mark.realtime

SOCKETS = ["/api/live", "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"]


def opened(daemon, path, host=None, **headers):
    link = socket.create_connection(("127.0.0.1", daemon.http.base_url.port))
    address = f"ws://{host}" if host else daemon.origin.replace("http", "ws")
    return connect(address + path, sock=link, additional_headers=headers)


def test_every_described_operation_but_stop_needs_the_token(daemon):
    paths = daemon.http.get("/openapi.json").json()["paths"]
    asked = [(method, path) for path, methods in paths.items() for method in methods]
    asked += [("get", path) for path in ("/", "/openapi.json", "/_nicegui_ws/socket.io/?EIO=4")]
    for headers in ({}, {"authorization": "Bearer wrong"}, {"authorization": b"Bearer \xff"}):
        codes = {one: daemon.stranger.request(*one, headers=headers).status_code for one in asked}
        assert codes.pop(("post", "/api/stop")) == 200
        assert set(codes.values()) == {401}
    daemon.await_state("idle")


def test_the_printed_address_trades_its_token_for_a_cookie(daemon):
    visitor = daemon.stranger
    assert visitor.get("/?token=wrong").status_code == 401
    assert visitor.get(f"/api/status?token={daemon.token}").status_code == 401
    answer = visitor.get(daemon.address)
    try:
        assert (answer.status_code, answer.headers["location"]) == (303, "/")
        assert "httponly" in answer.headers["set-cookie"].lower()
        assert visitor.get("/api/status").json()["state"] == "idle"
    finally:
        visitor.cookies.clear()


def test_the_locked_page_can_still_stop_the_rig(daemon):
    assert 'action="/api/stop"' in daemon.stranger.get("/").text


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"host": "other.example"},
        {"host": "localhost.other.example", "origin": "http://localhost.other.example"},
        {"host": "[broken"},
    ],
)
def test_a_foreign_origin_or_host_is_refused_even_with_the_token(daemon, headers):
    job = daemon.status()["job"]
    assert daemon.http.get("/", headers=headers).status_code == 403
    assert daemon.http.post("/api/runs", json=recipe(), headers=headers).status_code == 403
    assert daemon.status()["job"] == job


def test_its_own_origin_and_names_are_let_in(daemon):
    name = f"localhost:{daemon.http.base_url.port}"
    for headers in ({"origin": daemon.origin}, {"host": name, "origin": f"http://{name}"}):
        assert daemon.http.get("/api/status", headers=headers).status_code == 200


@pytest.mark.parametrize("path", SOCKETS)
def test_sockets_are_guarded_alike(daemon, path):
    bearer = f"Bearer {daemon.token}"
    with opened(daemon, path, authorization=bearer, origin=daemon.origin) as link:
        assert link.recv(20)
    for wrong in (
        {},
        {"authorization": bearer, "origin": "http://other.example"},
        {"authorization": bearer, "host": "other.example"},
    ):
        with pytest.raises(InvalidStatus, match="403"):
            opened(daemon, path, **wrong)


@pytest.mark.parametrize(
    ("path", "limit"),
    [("/api/runs", 8_000_000), ("/api/recipes?filename=a.csv", 5_000_000), ("/api/jog", 10_000)],
)
def test_long_bodies_are_refused_whether_announced_or_not(daemon, path, limit):
    body = b" " * (limit + 1)
    for content in (body, iter([body[:limit], body[limit:]])):
        answer = daemon.http.post(path, content=content)
        assert answer.status_code == 413
        assert f"{limit:,} bytes" in answer.json()["reason"]


def test_run_names_cannot_leave_the_runs_folder(daemon):
    # The folder above the runs is made to look like a run.
    (daemon.folder / "runs").mkdir(exist_ok=True)
    (daemon.folder / "run.json").write_text('{"note": "private"}')
    for path in (
        "%2e%2e",
        "%2e%2e/run.json",
        "..%2f/run.json",
        "..%5c/run.json",
        "%00/run.json",
        "%2e/..%2frig.toml",
        str(daemon.folder).replace("/", "%2f") + "/run.json",
    ):
        answer = daemon.http.get(f"/api/runs/{path}")
        assert answer.status_code == 404, path
        assert "private" not in answer.text
    assert daemon.http.get("/api/recipes/rig.toml").status_code == 404


def test_a_token_file_is_created_for_its_owner_and_then_kept(tmp_path):
    path = tmp_path / "new" / "token"
    token = token_from(path)
    assert len(token) >= 32
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert token_from(path) == token != token_from(tmp_path / "other")


def test_a_token_saved_by_notepad_is_read(tmp_path):
    (tmp_path / "token").write_text("secret\r\n", encoding="utf-16")
    assert token_from(tmp_path / "token") == "secret"


@pytest.mark.parametrize("text", ["", "\n", "two words", "пароль"])
def test_a_token_that_cannot_be_sent_or_protects_nothing_is_refused(tmp_path, text):
    (tmp_path / "token").write_text(text, encoding="utf-8")
    with pytest.raises(Refused, match="token alone"):
        token_from(tmp_path / "token")
