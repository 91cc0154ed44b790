"""The cells of CSV files, workbooks and pandas objects."""
