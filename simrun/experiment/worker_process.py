"""What a worker process does, and the messages that pass through its pipes."""

import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

from simrun.core.errors import RunError

# The pipes are set aside before anything else is imported: a user's code may print, or read its input.
PROGRAM = """
import os, sys
pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
import gc, pickle
gc.set_threshold(200_000)
sys.path[:] = pickle.load(pipes[0])
from simrun.experiment.worker_process import serve
serve(*pipes)
"""
_LENGTH_BYTES = 8


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write a message, after its length."""
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little") + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Read a whole message; EOFError if the pipe closes first."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES), "little")
    message = pipe.read(length)
    if not length or len(message) < length:
        raise EOFError
    return message


def serve(inward: IO[bytes], outward: IO[bytes]) -> None:
    """Answer tasks until either pipe closes. This is a worker's whole life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tasks = SimpleQueue[bytes]()

    def listen() -> None:
        # On a thread of its own, so that a closed pipe is noticed even in the middle of a task.
        with suppress(EOFError, OSError):
            while True:
                tasks.put(receive(inward))
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        reply = _reply_to(tasks.get())
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        try:
            send(outward, reply)
        except OSError:
            os._exit(1)


def _reply_to(task: bytes) -> bytes:
    """Whether the task succeeded, with its answer or its error, pickled."""
    try:
        function, argument = pickle.loads(task)
        return pickle.dumps((True, function(argument)))
    except Exception as error:
        error.add_note(traceback.format_exc())
        try:
            reply = pickle.dumps((False, error))
            pickle.loads(reply)  # Some errors can be packed, and not unpacked.
        except Exception:
            reply = pickle.dumps((False, RunError(traceback.format_exc())))
        return reply
