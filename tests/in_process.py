"""Run a command in this process: a new one would spend a second on its imports."""

import contextlib
import io
import json
from dataclasses import dataclass

from services.cli.main import main


@dataclass(frozen=True)
class Run:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


def run(*arguments, status=None):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        done = Run(main([str(each) for each in arguments]), out.getvalue(), err.getvalue())
    assert status in (None, done.status), done.out + done.err
    return done


def answer(*arguments):
    (line,) = run(*arguments, "--json", status=0).lines
    return line


def refusal(*arguments):
    return run(*arguments, status=2).err
