"""The method of Kraus, Mansour and Anderson: the sides of the box, and the equations on each."""
