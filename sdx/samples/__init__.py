"""From what users pass to checked samples, with their designs and models. It imports `backend`."""
