"""One module for each `maintkit` command: its docstring is the help, then `configure` and `run`."""
