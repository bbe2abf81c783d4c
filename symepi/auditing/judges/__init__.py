"""One judge for each kind of claim: a function from the claim's `Context` to an `Outcome`."""
