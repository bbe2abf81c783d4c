"""One module a result: `describe(result)` gives its section, `plot(result)` its figure."""
