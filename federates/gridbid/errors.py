"""The two ways gridbid refuses or fails. Their text is written for the user."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input, found before anything runs. The command line exits with 2.

    Each problem names the file, the place and the remedy.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(RuntimeError):
    """A run that started and could not finish. The command line exits with 1."""


def first_few(names: Sequence[str], limit: int = 20) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
