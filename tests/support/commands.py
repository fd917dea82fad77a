"""Runs the command line: in this process where that will do, else as a process of its own."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import yaml
from typer.testing import CliRunner

from isim.cli.app import app

ISIM = [sys.executable, "-m", "isim"]


def isim(line, exits=0, stdin=None):
    outcome = CliRunner().invoke(app, shlex.split(line), stdin, catch_exceptions=False)
    assert outcome.exit_code == exits, outcome.output
    return outcome


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def isim_json(line):
    return strict_json(isim(f"{line} --format json").stdout)


def start(line, **popen):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*ISIM, *shlex.split(line)], **(streams | popen))


def finish(process, exits=0):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == exits, errors
    assert "Traceback" not in (errors or "")
    return output, errors


def write_experiment(**keys):
    Path("net.yaml").write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
