"""From stamps to steps in UTC."""
