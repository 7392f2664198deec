"""What happens around every request: the guard, the record of denials, and the error pages."""
