"""A seeded simulation of lab practice, written from the physics and not from the checks.

Of the product's metrology it uses only the ITS-90 reference function to make its data.
"""
