"""Reading tables from text, workbooks and Parquet. In this folder a *cell* is a table's entry."""
