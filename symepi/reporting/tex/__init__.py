"""LaTeX: text, names and formulas; their fitting to the line; whole documents; the PDF."""
