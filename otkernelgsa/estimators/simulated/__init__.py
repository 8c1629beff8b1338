"""D_A by simulation of a metamodel under the law of the inputs."""
