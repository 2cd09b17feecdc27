from contextlib import contextmanager


@contextmanager
def connected(resource):
    try:
        yield resource
    finally:
        resource.disconnect()
