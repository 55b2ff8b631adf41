"""Reading a file that a test has made."""

from pathlib import Path

from stqpbench.instances import load_one

FILES = Path(__file__).with_name("files")


def loaded(folder, data, name, **options):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return load_one(str(folder / name), **options)
