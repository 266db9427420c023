"""What people read: figures, the HTML page, short tables and the regression check."""
