"""The zero-mean kernels that the ANOVA decomposition of HSIC needs."""
