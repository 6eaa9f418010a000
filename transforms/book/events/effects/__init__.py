"""What kinds of event are made of: their declaration, and the effects that they share."""
