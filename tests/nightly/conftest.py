"""A site that runs nights, with real HTTP and SMTP servers on loopback."""

import email
import email.policy
import json
import socket
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from nights import catalog_of
from populations import at
from support import cli, http_server

from screener.formats.elements.catalogs import write_catalog


@pytest.fixture
def site(tmp_path, monkeypatch):
    state = SimpleNamespace(
        status=200,
        digests=[],
        config=tmp_path / "nightly.toml",
        history=tmp_path / "history.sqlite",
    )

    def answer(request):
        if state.status == 200:
            state.digests.append(json.loads(request.body))
        return state.status, b""

    def prepare(night, top="verify = false", alerts="", catalog=None):
        write_catalog(tmp_path / "catalog.json", catalog_of(night) if catalog is None else catalog)
        hook = f'webhook = "{address}/${{HOOK_TOKEN}}"'
        state.config.write_text(
            f'sources = ["catalog.json"]\ndays = 4\n{top}\n'
            f"[alerts]\nmiss_km = 1\n{hook}\n{alerts}\n"
        )
        return "nightly", state.config, "--start", str(at(night * 86400))

    monkeypatch.setenv("HOOK_TOKEN", "s3cret")
    state.prepare = prepare
    state.run = lambda *args, **options: cli(*prepare(*args, **options))
    state.news = lambda: [
        {(alert["kind"], alert["norad_1"]) for alert in one["alerts"]} for one in state.digests
    ]
    with http_server(answer) as (address, _):
        yield state


@pytest.fixture
def mail():
    messages = []

    async def take(server, session, envelope):
        messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(SimpleNamespace(handle_DATA=take), hostname="127.0.0.1", port=port)
    server.start()
    yield f'notify = ["mailto://127.0.0.1:{port}?from=a@example.org&to=b@example.org"]', messages
    server.stop()
