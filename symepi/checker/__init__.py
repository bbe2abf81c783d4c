"""An independent checker of symepi's proofs. It needs nothing but Python's standard library.

Copy this folder anywhere and run `python -m checker FILE.json`. In the order in which to read them:

- `polynomials`, `values`, `formulas`, `matrices`: exact algebra, and the formula grammar.
- `signs`, `context`: what is assumed, and the proof that a formula has a sign.
- `theorems`: the model, and how certificates and claims are judged.
- `rules`: textbook theorems, each of which derives its own obligations from the model's equations.
"""
