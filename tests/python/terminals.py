"""A null-modem cable made of two pseudo-terminals."""

import os
import threading
import tty


def _carry(source: int, sink: int) -> None:
    while True:
        os.write(sink, os.read(source, 4096))


def linked_pair() -> tuple[str, str]:
    """Returns the paths of the two ends."""
    (master_a, slave_a), (master_b, slave_b) = os.openpty(), os.openpty()
    for slave in (slave_a, slave_b):
        tty.setraw(slave)
    for ends in ((master_a, master_b), (master_b, master_a)):
        threading.Thread(target=_carry, args=ends, daemon=True).start()
    return os.ttyname(slave_a), os.ttyname(slave_b)
