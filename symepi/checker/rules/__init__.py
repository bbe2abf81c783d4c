"""The named rules. Each module here is loaded, and registers its own with `theorems.rule`."""
