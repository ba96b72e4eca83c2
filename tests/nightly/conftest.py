"""A site that runs nights, with real HTTP and SMTP servers on loopback."""

import json
from types import SimpleNamespace

import pytest
from nights import catalog_of
from populations import at
from receivers import mail_server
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
def mailbox():
    with mail_server() as server:
        yield server


@pytest.fixture
def mail(mailbox):
    return f'notify = ["{mailbox.address()}"]', mailbox.messages
