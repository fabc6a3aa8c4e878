"""What is paid and when: payoffs, exercise rules, and the reductions that a lognormal allows."""
