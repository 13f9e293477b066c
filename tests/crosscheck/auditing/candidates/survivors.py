import time

import psutil


def survivors(pids):
    """Those still running after a while, since a killed process takes a moment to go."""
    deadline = time.monotonic() + 10
    while (pids := list(filter(_running, pids))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return pids


def _running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
