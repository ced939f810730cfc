"""Points and simplices as plain arrays, with no case and no partition."""
