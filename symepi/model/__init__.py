"""The model, its parameters, the expression parser and the file readers."""
