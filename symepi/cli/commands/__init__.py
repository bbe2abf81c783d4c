"""One module a command, each with `configure(parser)` and `run(args)`; none imports SymPy at the top."""
