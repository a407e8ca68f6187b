"""The compiled plan and its edits. Read `state` first, then `trains`."""
