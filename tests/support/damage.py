"""What a failing disk does to a file. `chance` is a `random.Random`."""

PAGE = 4096


def _overwrite(path, at, data):
    with path.open("rb+") as file:
        file.seek(at)
        file.write(data)


def emptied(path, chance):
    path.write_bytes(b"")


def cut_short(path, chance):
    with path.open("rb+") as file:
        file.truncate(int(path.stat().st_size * chance.uniform(0.2, 0.9)))


def overwritten(path, chance):
    _overwrite(path, 0, chance.randbytes(max(path.stat().st_size, 64)))


def start_overwritten(path, chance):
    _overwrite(path, 0, chance.randbytes(min(PAGE, max(path.stat().st_size // 2, 8))))


def middle_overwritten(path, chance):
    size = path.stat().st_size
    _overwrite(path, int(size * chance.uniform(0.3, 0.7)), chance.randbytes(max(size // 10, 8)))


KINDS = (emptied, cut_short, overwritten, start_overwritten, middle_overwritten)
