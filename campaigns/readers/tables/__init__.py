"""Tables, from text, workbooks and Parquet."""
