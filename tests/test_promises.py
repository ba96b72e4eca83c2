"""What other programs are written against. Add to these lists; never take from them."""

import inspect

import typer
from support import COLLISION, ROOT, cli

import screener
from screener.cli.main import app

PINNED = ROOT / "tests" / "fixtures" / "interface.txt"


def interface(tmp_path):
    for name in screener.__all__:
        thing = getattr(screener, name)
        if not (isinstance(thing, type) and issubclass(thing, Exception)):
            named = [key for key in inspect.signature(thing).parameters if key[0] != "_"]
            methods = [key for key in vars(thing) if key[0] != "_" and key not in named]
            name = f"{name}({', '.join(named)}) {' '.join(methods)}".strip()
        yield f"screener.{name}"
    for name, command in typer.main.get_command(app).commands.items():
        assert "Example:" in command.help
        yield f"screener {name} " + " ".join(
            flag for option in command.params for flag in option.opts if flag[0] == "-"
        )

    (tmp_path / "n.toml").write_text(f'sources = ["{COLLISION}"]\ndays = 1\nverify = false')
    cli("nightly", tmp_path / "n.toml", "--start", "2009-02-10")
    for label, arguments in {
        "screen": (COLLISION, "--cdm-dir", tmp_path / "cdms"),
        "screen --volume": ("leo2", COLLISION),
        "propagate": (COLLISION, "--hours", 1),
        "assess": (tmp_path / "cdms",),
        "avoid": (COLLISION, "--id", 24946, "--tca", "2009-02-10T16:56", "--candidates", 4),
        "passes": (COLLISION, "--station", "0,0,0"),
        "history": (tmp_path / "n.toml",),
        "history --id": (24946, tmp_path / "n.toml"),
        "history --encounter": (1, tmp_path / "n.toml"),
    }.items():
        yield f"columns of {label}: " + cli(*label.split(), *arguments).out.partition("\n")[0]


def test_the_interface_is_as_pinned(tmp_path):
    assert [line.strip() for line in interface(tmp_path)] == PINNED.read_text().splitlines()
