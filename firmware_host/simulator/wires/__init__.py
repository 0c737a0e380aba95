"""What joins the virtual bench to a station: USB, sockets and the GPIO header."""
