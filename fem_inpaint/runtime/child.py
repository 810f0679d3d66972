"""Calling a function in another process, for a library that cannot share this one."""

import os
import pickle
import sys
import warnings
import weakref
from collections.abc import Callable
from subprocess import PIPE, Popen
from typing import Any


def in_child[Result](function: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """`function`, in a process that lasts as long as the result. Errors and warnings come back."""
    command, path = [sys.executable, "-Pm", __name__], {"PYTHONPATH": os.pathsep.join(sys.path)}
    # In a group of its own it gets no Ctrl-C, and ends quietly when its input does.
    child: Any = Popen(command, stdin=PIPE, stdout=PIPE, env=os.environ | path, process_group=0)

    def call(argument: Any) -> Result:
        try:
            pickle.dump((function, argument), child.stdin)
            child.stdin.flush()
            outcome, remarks = pickle.load(child.stdout)
        except (BrokenPipeError, EOFError):
            raise ChildProcessError("the library crashed on it") from None
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    weakref.finalize(call, child.communicate)
    return call


if __name__ == "__main__":
    with os.fdopen(0, "rb") as requests, os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # What the library prints must not get among the answers.
        while requests.peek():
            function, argument = pickle.load(requests)
            with warnings.catch_warnings(record=True) as remarks:
                try:
                    outcome = function(argument)
                except Exception as error:
                    outcome = error
            pickle.dump((outcome, [remark.message for remark in remarks]), answers)
            answers.flush()
