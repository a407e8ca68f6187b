"""The exact model, and the search for a proof."""
