"""The two searches, `sa` and `lns`, and the compiled code that they share."""
