"""Another Python process that calls functions for this one. It ends when its pipe closes, so it outlives no kill."""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class SideProcess:
    """For one thread at a time."""

    process: subprocess.Popen[bytes]

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """If the call fails there for any reason, it is made here, where the error can be seen."""
        requests, replies = self.process.stdin, self.process.stdout
        assert requests is not None and replies is not None
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            requests.write(pickle.dumps((function, arguments)))
            requests.flush()
            result: Result = pickle.load(replies)
            return result
        return function(*arguments)


@contextmanager
def side_process(module: str = __name__) -> Iterator[SideProcess]:
    """The module is run as a script, and must end by calling `serve`."""
    command = [sys.executable, "-P", "-m", module]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield SideProcess(process)
        finally:
            process.kill()
            process.communicate()


def serve(prepare: Callable[[], None] = lambda: None) -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.set_threshold(100_000)  # as in the command itself
    prepare()
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        replies.write(pickle.dumps(function(*arguments)))
        replies.flush()


if __name__ == "__main__":
    serve()
