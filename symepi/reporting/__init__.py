"""One document structure, rendered as terminal text, LaTeX and Markdown; plots."""
