"""One module for each format of workbook. Each gives its sheets as rows of Python values."""
