"""The advised command is a requirement that pip accepts, and points where screener came from."""

import json
import shlex
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from screener.basics.advice import install_command

EXTRAS = metadata.metadata("conjunction-screener").get_all("Provides-Extra")


@pytest.fixture
def advised(monkeypatch, tmp_path):
    """pip's arguments for an extra, after an install that left the given record of its origin."""
    record = tmp_path / "conjunction_screener-1.dist-info"
    record.mkdir()
    real = metadata.distribution("conjunction-screener")
    (record / "METADATA").write_text(real.read_text("METADATA"))
    monkeypatch.syspath_prepend(tmp_path)

    def arguments(extra, origin):
        if origin:
            (record / "direct_url.json").write_text(json.dumps(origin))
        words = shlex.split(install_command(extra))
        return words[words.index("pip") + 2 :]

    return arguments


@pytest.mark.parametrize("extra", EXTRAS)
def test_after_a_git_url(advised, extra):
    origin = {"url": "https://example.org/s.git", "vcs_info": {"vcs": "git", "commit_id": "abc1"}}
    (requirement,) = map(Requirement, advised(extra, origin))
    assert (requirement.url, requirement.extras) == ("git+https://example.org/s.git@abc1", {extra})


@pytest.mark.parametrize(("editable", "flags"), [(False, []), (True, ["-e"])])
def test_after_a_clone(advised, tmp_path, editable, flags):
    clone = tmp_path / "Ann's clone"
    clone.mkdir()
    (clone / "pyproject.toml").touch()
    origin = {"url": clone.as_uri(), "dir_info": {"editable": editable}}
    assert advised("notify", origin) == [*flags, f"{clone}[notify]"]


@pytest.mark.parametrize("origin", [None, {"url": "file:///gone", "dir_info": {}}])
@pytest.mark.parametrize("extra", EXTRAS)
def test_without_a_source_the_packages_are_named(advised, extra, origin):
    names = {Requirement(word).name for word in advised(extra, origin)}
    assert names
    assert "conjunction-screener" not in names
    assert ("cupy-cuda12x" in names) == (extra == "cuda12")


@pytest.mark.parametrize("active", ["Ann's venv", "another", "none"])
def test_the_pip_is_that_of_the_environment_that_runs(monkeypatch, tmp_path, active):
    for environment in ("Ann's venv", "another"):
        (tmp_path / environment).mkdir()
        (tmp_path / environment / "pip").touch(mode=0o755)
    python = str(tmp_path / "Ann's venv" / "python")
    monkeypatch.setattr(sys, "executable", python)
    monkeypatch.setenv("PATH", str(tmp_path / active))
    words = shlex.split(install_command("cuda12"))
    wanted = ["pip"] if active == "Ann's venv" else [python, "-m", "pip"]
    assert words[: words.index("install")] == wanted
