"""Writing to the terminal. Names come from users' files, so they are never markup or control codes."""

import sys

from rich.console import Console


def plain(text: object) -> str:
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text))


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: object, style: str | None = None, stderr: bool = False) -> None:
    console(stderr).print(plain(text), style=style, soft_wrap=True)
