"""What drives any search: random numbers, acceptance, cooling, the team of workers."""
