"""The commands that have options of their own, one module each. None imports SymPy at the top.

A module defines any of these, and a command with no module gets the defaults:

- `configure(parser)` adds the options; by default, `options.add_shared`.
- `run(args)` returns the result, or finished text, to print; by default, `options.call`.
- `status(result)` gives the exit status; by default, 0.
"""
