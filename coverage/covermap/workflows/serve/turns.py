"""One thread at a time has the engine.

An edit goes before any question, and cancels the one that is being answered.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ...engine import Engine
from ...errors import CancelledError

T = TypeVar("T")


class Turns:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._change = threading.Condition()
        self._is_editing = self._is_asking = self._is_closed = False
        self._edits_waiting = 0

    @property
    def is_busy(self) -> bool:
        return self._is_editing or self._is_asking

    def _leave(self) -> None:
        with self._change:
            self._is_editing = self._is_asking = False
            self._change.notify_all()

    @contextmanager
    def editing(self) -> Iterator[Engine]:
        with self._change:
            self._edits_waiting += 1
            if self._is_asking:
                self._engine.cancel()
            self._change.wait_for(lambda: not self.is_busy)
            self._edits_waiting -= 1
            self._is_editing = True
            self._engine.resume()
        try:
            yield self._engine
        finally:
            self._leave()

    def ask(self, question: Callable[[Engine], T]) -> T:
        """A question that an edit cuts short is asked again after it."""
        while True:
            with self._change:
                self._change.wait_for(lambda: not self.is_busy and not self._edits_waiting)
                if self._is_closed:
                    raise CancelledError("The server is stopping.")
                self._is_asking = True
                self._engine.resume()
            try:
                return question(self._engine)
            except CancelledError:
                continue
            finally:
                self._leave()

    def close(self) -> None:
        with self._change:
            self._is_closed = True
            self._engine.cancel()
