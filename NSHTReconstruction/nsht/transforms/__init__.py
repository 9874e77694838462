"""Matrices that take samples to coefficients. "The paper" is:

Bates, Khalid, McEwen, Kennedy, Daducci and Canales-Rodríguez (2018), "Efficient sampling and
robust 3D diffusion magnetic resonance imaging signal reconstruction", arXiv:1807.09637.
"""
