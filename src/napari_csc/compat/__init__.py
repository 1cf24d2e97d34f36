"""What earlier releases stored. It is entered only when such a file is loaded."""
