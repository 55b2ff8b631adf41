"""A function call in a process of its own, under time and memory limits.

    tool ──socket── supervisor ──fork── the call ── whatever it starts

The supervisor (`supervisor.py`) has the heavy imports done, so a call starts in milliseconds, and
no call's state reaches the next. It ends the call's whole process tree when a limit is passed or
when the tool's end of the socket closes, however the tool died.
"""
