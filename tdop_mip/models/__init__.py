"""What the master and the exact model share."""
