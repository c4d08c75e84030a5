"""Questions answered from the views, as plain data. The CLI and the dashboard share them."""
