"""Who may do what on a shared bus: its users, their permissions, and its certificates."""
