"""Reading what people and other programs have written: text, tables and traces."""
