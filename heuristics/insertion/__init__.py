"""The search for one block's cheapest path."""
