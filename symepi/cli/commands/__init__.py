"""The commands that have options of their own. Nothing here imports SymPy until a command runs.

A function named like the command adds its options; any other command gets `options.add_shared`. With
`parser.set_defaults`, the function may replace `run(args)`, which returns the result or the text to print
(by default `options.call`), and `status(result)`, which gives the exit status (by default 0).
"""
