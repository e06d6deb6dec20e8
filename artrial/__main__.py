"""Makes `python -m artrial` the same as `artrial`."""

from artrial.cli.app import main

if __name__ == "__main__":
    main()
