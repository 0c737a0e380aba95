"""GOST R 8.623 and GOST 27496.2: a file a method, named as the method is."""
