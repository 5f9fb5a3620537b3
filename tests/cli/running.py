import io
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import pytest

from pm_mnpci.cli import main


def run(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return SimpleNamespace(status=stop.value.code, out=out.getvalue(), err=err.getvalue())
