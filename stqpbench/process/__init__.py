"""A function call in a process of its own, under time and memory limits.

    tool (pool.py) ── supervisor (supervisor.py) ── the call ── whatever it starts

No call's state reaches the next. The supervisor ends the call's whole process tree when a limit is
passed or when the tool's end of their connection closes, however the tool died. Where it can fork,
it has the heavy imports done, so a call starts in milliseconds. `system.py` lists all that differs
between POSIX and Windows.
"""
