"""Takes each setting from its flag, or else from a question."""

import argparse
import getpass
import sys
from collections.abc import Callable
from typing import TypeVar

from shadeball.daemon.errors import UsageError

T = TypeVar("T")


class Questions:
    """`thorough`: ask even where there is a proposal. Otherwise only for what is missing, at a terminal."""

    def __init__(self, flags: argparse.Namespace, thorough: bool) -> None:
        self._flags, self.thorough = flags, thorough

    def given(self, name: str) -> bool:
        return getattr(self._flags, name) is not None

    def ask(
        self,
        name: str,
        question: str,
        convert: Callable[[str], T],
        default: str | None = None,
        secret: bool = False,
    ) -> T:
        """`convert` raises a ValueError that says what is wrong with an answer."""
        flag, given = "--" + name.replace("_", "-"), getattr(self._flags, name)
        if given is not None or (default is not None and not self.thorough):
            try:
                return convert(default if given is None else given)  # type: ignore[arg-type]
            except ValueError as error:
                raise UsageError(f"{flag}: {str(error).rstrip('.')}.") from None
        missing = UsageError(f"{flag} is needed. {question}.")
        if not (self.thorough or sys.stdin.isatty()):
            raise missing
        while True:
            try:
                answer = _read(question + (f" [{default}]: " if default else ": "), secret).strip()
                return convert(answer or default or "")
            except EOFError:
                raise missing from None
            except ValueError as error:
                say(f"  {str(error).rstrip('.')}.")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def _read(prompt: str, secret: bool) -> str:
    if secret and sys.stdin.isatty():
        return getpass.getpass(prompt)
    print(prompt, end="", file=sys.stderr, flush=True)
    return input()
