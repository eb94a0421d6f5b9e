"""The files people bring, and the CSV they take away."""
