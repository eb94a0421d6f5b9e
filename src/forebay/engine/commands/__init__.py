"""Commands to gates and pumps: who may give one, when it is safe, and whether it was obeyed."""
