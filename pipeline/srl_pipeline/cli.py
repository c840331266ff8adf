"""The `srl` script of an editable install of version 0.1 imports `main` from here."""

from srl_pipeline.commands.cli import app, main

__all__ = ["app", "main"]

if __name__ == "__main__":
    main()
