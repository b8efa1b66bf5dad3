"""A run that is stopped from outside ends with a plain message."""

import errno
import os
import signal
import threading
from importlib import import_module

import pytest

from geozone.tables.table import RelationTable, connect

WRAPPED = ImportError("initialization failed")
WRAPPED.__cause__ = KeyboardInterrupt()


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Stopped."),
        (WRAPPED, 130, "Stopped."),
        (OSError(errno.ENOSPC, "No space left on device"), 2, "The disk is full"),
        (PermissionError(errno.EACCES, "Permission denied", "book.csv"), 2, "Cannot use book.csv"),
        (MemoryError(), 2, "The memory ran out"),
    ],
)
def test_the_message_and_the_status(cli, monkeypatch, error, status, message):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr(import_module("geozone.commands.apply"), "apply", stop)
    assert message in cli("apply model book.csv --out scored.csv", status).err


def test_a_fault_of_the_program_is_not_hidden(cli, monkeypatch):
    monkeypatch.setattr(import_module("geozone.commands.apply"), "apply", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("apply model book.csv --out scored.csv")


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send itself Ctrl-C")
@pytest.mark.slow
def test_ctrl_c_during_a_query_is_not_taken_for_a_bad_file():
    connection = connect()
    table = RelationTable(connection.sql("SELECT * FROM range(2000000000)"), "the book")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            table.query([0], "SELECT sum(hash(c0)) FROM source")
    finally:
        timer.cancel()
        connection.interrupt()
        signal.signal(signal.SIGINT, before)
