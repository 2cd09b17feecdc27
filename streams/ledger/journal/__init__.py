"""Events that wait to be applied: how they are routed, ordered and kept small. No stock rule is here."""
