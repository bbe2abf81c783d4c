"""The wording of claims and proofs. `Statement("topic.name", ...)` is worded by `name` in the module `topic`."""
