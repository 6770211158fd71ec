"""Steps that only save time: the hunt for an unstable member, and cheap sufficient tests."""
