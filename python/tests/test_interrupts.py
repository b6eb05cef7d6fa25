"""The GIL is free during work, and Ctrl-C stops it."""

import contextlib
import os
import signal
import subprocess
import sys

import pytest

SAM = b"read\t4\t*\t0\t0\t*\t*\t0\t0\tACGTACGT\tIIIIIIII\n"
FASTQ = b"@read\nACGTACGT\n+\nIIIIIIII\n"


@contextlib.contextmanager
def running(code, folder):
    # A shell that runs the tests in the background has them ignore SIGINT. The alarm ends a process that hangs.
    setup = "import signal, cramkit\nsignal.signal(signal.SIGINT, signal.default_int_handler)\nsignal.alarm(60)\n"
    command = [sys.executable, "-c", setup + code]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as process:
        yield process


def test_another_thread_runs_during_work(tmp_path):
    # The call cannot end unless the thread that feeds it gets the GIL.
    code = f"""
import os, threading
os.mkfifo("pipe")
def feed():
    with open("pipe", "wb") as pipe:
        for _ in range(20_000):
            pipe.write({SAM!r})
threading.Thread(target=feed).start()
assert cramkit.convert("pipe", "out.cram") == 20_000
"""
    with running(code, tmp_path) as process:
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("code", "record"),
    [
        ("cramkit.convert('/dev/stdin', 'out.cram')", SAM),
        ("cramkit.pack('/dev/stdin', 'out.cram')", FASTQ),
        ("cramkit.verify('/dev/stdin')", SAM),
        ("import pyarrow; pyarrow.table(cramkit.Reader('/dev/stdin', columns='flag', threads=1))", SAM),
    ],
    ids=["convert", "pack", "verify", "stream"],
)
@pytest.mark.parametrize("is_stalled", [False, True], ids=["flowing", "stalled"])
def test_ctrl_c_stops_work_whose_input_has_not_ended(tmp_path, code, record, is_stalled):
    with running(code, tmp_path) as process, contextlib.suppress(BrokenPipeError):
        # Far more than a pipe holds, so the call has begun by the end of it.
        process.stdin.write(record * 200_000)
        if is_stalled:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
        process.send_signal(signal.SIGINT)
        try:
            for _ in range(0 if is_stalled else 2000):
                process.stdin.write(record * 20_000)
        finally:
            messages = process.stderr.read()
    assert b"KeyboardInterrupt" in messages.splitlines()[-1]
    assert os.listdir(tmp_path) == []
