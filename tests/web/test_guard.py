"""Foreign names appear in headers alone: every connection is to the test's own loopback port."""

import re

import pytest

from labacq.errors import InputError
from labacq.web import limits
from labacq.web.guard import Access
from tests.web.support import TOKEN, serving

ELSEWHERE = "192.0.2.7"  # reserved for documentation; never bound or connected to


def test_foreign_hosts_and_origins_are_refused(archive):
    own = archive.url.rstrip("/")
    refused = [
        {"host": "evil.example"},
        {"host": "localhost.evil.example"},
        {"host": "evil.example@localhost"},
        {"host": "127.0.0.1.evil.example:80"},
        {"host": ELSEWHERE},
        {"origin": "http://evil.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ]
    for headers in refused:
        for method in ("GET", "POST"):
            response = archive.client.request(method, "/api/runs", headers=headers)
            assert (response.status_code, list(response.json())) == (403, ["error"]), headers
    allowed = [{"origin": own}, {"host": "localhost:9"}, {"host": "[::1]:9"}]
    for headers in [*allowed, {"sec-fetch-site": "same-origin"}]:
        assert archive.client.get("/api/runs", headers=headers).status_code == 200, headers
    assert archive.client.get("/", headers={"sec-fetch-site": "cross-site"}).status_code == 200


@pytest.mark.parametrize(
    "options", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": ELSEWHERE}, {"allow_host": ["lab"]}]
)
def test_anything_but_loopback_needs_a_token(options):
    with pytest.raises(InputError, match="LABACQ_TOKEN"):
        Access(**options)
    assert not Access(**options, token=TOKEN).is_token("")


def test_an_empty_address_does_not_stand_for_all():
    for token in (None, TOKEN):
        with pytest.raises(InputError, match="host` needs an address"):
            Access("", token)


@pytest.mark.parametrize("token", ["short", "with a space in the middle", "é" * 20])
def test_an_unusable_token_is_refused_without_being_shown(token):
    with pytest.raises(InputError, match="16 to 200") as caught:
        Access(token=token)
    assert token not in str(caught.value)


def test_off_loopback_only_the_service_s_own_names_are_known():
    access = Access("0.0.0.0", TOKEN, ["Bench.Example"])
    assert access.knows_host(f"{ELSEWHERE}:8000", arrived_at=ELSEWHERE)
    assert access.knows_host("bench.example", arrived_at=ELSEWHERE)
    assert not access.knows_host("evil.example", arrived_at=ELSEWHERE)
    assert not access.knows_host("192.0.2.8", arrived_at=ELSEWHERE)


def test_a_token_guards_every_route_and_is_never_shown(capfd, caplog):
    with serving(token=TOKEN) as served:
        client = served.client
        bearer = {"authorization": f"Bearer {TOKEN}"}
        paths = client.get("/api/openapi.json", headers=bearer).json()["paths"]
        pages = ["/page/live", "/page/runs/1", "/page/runs/1/trace?channel=v", "/page/fit"]
        for path in [*paths, "/api/openapi.json", *pages]:
            for method in ("GET", "POST"):
                assert client.request(method, re.sub("{.*}", "1", path)).status_code == 401
        for wrong in (f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", b"Bearer \xe9"):
            assert client.get("/api/runs", headers={"authorization": wrong}).status_code == 401
        assert client.get("/api/runs", params={"token": TOKEN}).status_code == 401
        assert client.get("/static/%2e%2e/guard.py").status_code == 404
        assert served.refusal("/page/session", token="wrong") == (401, "that is not the token")
        assert TOKEN not in client.post("/page/session", json={"token": [TOKEN]}).text

        cookie = client.post("/page/session", json={"token": TOKEN}).headers["set-cookie"]
        assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
        assert served.get("/api/runs")["total"] == 0
    logged = [r.getMessage() for r in caplog.records if not r.name.startswith("http")]
    assert TOKEN not in "".join([*capfd.readouterr(), *logged])


def test_a_large_body_is_refused_whether_or_not_it_declares_its_length(archive):
    large = b" " * (limits.BODY_BYTES + 1)
    for content in (large, iter([large[:1000], large[1000:]])):
        assert archive.client.post("/api/calc", content=content).status_code == 413


def test_the_page_may_load_nothing_from_elsewhere(archive):
    for path in ("/", "/?from=a-link", "/static/plotly.min.js", "/static/js/main.js", "/api/runs"):
        response = archive.client.get(path)
        assert response.status_code == 200
        assert (
            "default-src 'none'; script-src 'self';" in response.headers["content-security-policy"]
        )
        assert response.headers["x-content-type-options"] == "nosniff"
    for path in ("/docs", "/redoc", "/api/docs"):
        assert archive.client.get(path).status_code == 404
