"""Link the objects of a movie through time. It needs only their table, and no pixels."""
