"""Normal equations, in four back ends: diagonal, blocks by order, kernel and iterative."""
