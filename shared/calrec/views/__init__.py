"""The tables that queries read. A module here that defines `VIEW` adds one."""
