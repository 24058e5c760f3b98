"""Running the user's --on-alarm command. The event is data to it, never part of the command."""

import contextlib
import os
import signal
import subprocess
import sys

from seqmon.json_text import json_line
from seqmon.watching.listener import Event


def run_hook(command: str, event: Event, source: str, timeout: float) -> str | None:
    """None if the command succeeded, else what went wrong."""
    line = json_line(event)
    plain = {key: value for key, value in event.items() if not isinstance(value, dict)} | {"file": source}
    variables = {f"SEQMON_{key.upper()}": "" if value is None else str(value) for key, value in plain.items()}
    variables = {name: value.replace("\0", "") for name, value in variables.items()} | {"SEQMON_JSON": line.strip()}
    # Its output goes to stderr, since stdout is for results.
    output = subprocess.DEVNULL if sys.__stderr__ is None else 2
    try:
        # Its own session lets a timeout stop all of it.
        process = subprocess.Popen(
            command,
            shell=True,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | variables,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        return f"could not be started ({error})"
    try:
        process.communicate(line.encode(), timeout=timeout)
    except subprocess.TimeoutExpired:
        return f"was stopped after {timeout:g} s"
    finally:
        if process.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    if process.returncode < 0:
        return f"was killed by signal {-process.returncode}"
    return None if process.returncode == 0 else f"failed with exit code {process.returncode}"
