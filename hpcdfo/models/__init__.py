"""Array mathematics without solver state: quadratics, PCA, sensitivity indices, Gaussian processes."""
