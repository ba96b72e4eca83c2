"""What it costs to have a run checked."""

from harness import command, race, tle_file


def verified():
    """`--verify` in plain runs: wall time of the whole command, which fails on any difference."""
    source = tle_file()
    (plain_s, verified_s), (plain_mb, verified_mb) = race(
        lambda: command(source), lambda: command(source, "--verify")
    )
    yield (
        f"--verify {verified_s:.2f} s, plain {plain_s:.2f} s: "
        f"{verified_s / plain_s:.1f} plain runs; {verified_mb:.0f} MB, plain {plain_mb:.0f} MB"
    )
