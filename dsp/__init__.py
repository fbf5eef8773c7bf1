"""Arrays in, numbers out. Knows no LSL, Qt, file, thread or clock."""
