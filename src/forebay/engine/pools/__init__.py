"""What is believed of each pool: its level, the doubts about its sensors, and its inflow."""
