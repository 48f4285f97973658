"""`python -m iasi_service` is `iasi-l2`."""

from iasi_service.cli import main

if __name__ == "__main__":
    main()
