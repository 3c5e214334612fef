"""Series from a table.

`parsing` settles the table's form once, and gives each location's `History`. `rules` makes even steps of the rows that
stood on a day. Each of the two lists its rules in order.
"""
