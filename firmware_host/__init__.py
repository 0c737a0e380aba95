"""Takes one measurement. Knows no broker, database or command line."""
