import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.special import roots_genlaguerre

from nsht.bases.polar_fourier import RadialBasis

bases = st.builds(RadialBasis.spanning, st.floats(500, 20000), st.integers(1, 8))


@given(bases)
def test_radial_functions_are_orthonormal(basis):
    q = np.linspace(0, np.sqrt(120 * basis.zeta), 3001)
    values = basis(q**2) * q[:, None]
    gram = simpson(values[:, :, None] * values[:, None], x=q, axis=0)
    np.testing.assert_allclose(gram, np.eye(basis.order + 1), atol=1e-8)


@given(bases)
def test_quadrature_is_gauss_laguerre(basis):
    x, weights = roots_genlaguerre(basis.order + 1, 0.5)
    np.testing.assert_allclose(basis.nodes, basis.zeta * x)
    np.testing.assert_allclose(basis.weights, basis.zeta**1.5 / 2 * weights * np.exp(x))
