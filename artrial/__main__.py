"""Makes `python -m artrial` the same as `artrial`."""

from artrial.cli.app import start

if __name__ == "__main__":
    start()
