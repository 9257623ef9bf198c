"""What `sgqt calibrate` and `sgqt align` measure and write. `--help` reads the names from here."""

from instruments.errors import BadInput

STEPS = ("delay", "settle", "grey", "model")  # of `all`; each needs only those before it
COMMANDS = ("all", *STEPS, "refresh", "centre")
_IN_THE_MODEL = ("crosstalk", "aberrations", "lock", "arms")  # steps of earlier releases


def require_command(what: str) -> None:
    if what in _IN_THE_MODEL:
        raise BadInput(
            f"`calibrate {what}` is now part of `calibrate model`, which learns the whole bench "
            "for every basis. Run that in its place, or `calibrate all`."
        )
    if what not in COMMANDS:
        raise BadInput(f"There is no step {what!r} to calibrate; use {', '.join(COMMANDS)}.")
