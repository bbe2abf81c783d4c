"""The stages beneath `parser`: typeset text to plain text, plain text to tokens, words to names."""
