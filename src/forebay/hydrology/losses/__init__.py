"""From rain to rainfall excess."""
