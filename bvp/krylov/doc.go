// Package krylov minimises the weak-constraint action without factorising a matrix,
// for states too large for package riccati. For N nodes and D components, its memory
// and the time of an iteration are proportional to N·D.
//
// The action, the mesh and the Newton iteration are those of riccati.Solver. With U
// the derivative of the defect u by the unknowns and C that of the observer, a step
// or a linear response solves
//
//	(Uᵀ hQ U + βΔt CᵀRC + second derivatives) v = b
//
// by conjugate gradients, which need only the products of vectors with the model's
// Jacobian J, its transpose and its curvature. The solver stores those matrices if the
// model has no products, or if they are narrow and fit in the cache. Otherwise it calls the
// model's Tangent, Adjoint and CurvatureProduct, so a large model should give all three.
//
// The preconditioner splits v by its speed in time. For the fast part the matrix is
// nearly -Q d²/dt² + βΔt diag(CᵀRC), which is tridiagonal for each component. For the
// slow part an inner iteration solves the Gauss-Newton equations on a mesh whose steps
// are about half the model's time scale. The work of that grows like |J|/√β, so a fit
// costs about 1.6 times as much for each unit by which the logit falls.
//
// # Limits
//
// A fit has a linear response, good to about three digits, from which probes estimate
// the sensitivity. It has no leverages, error bands or exact sensitivity.
//
// With a perfect model the criterion falls on to very low logits, where fits are slow
// and in the end pass MaxLinearIterations. Give such a search a lower bound.
//
// A stiff model takes more iterations, and so do a Q whose entries differ widely and, at
// a high logit, outputs that each mix several components. A full Q or R takes time D² at
// each node. With estimated parameters the Jacobian is always stored, as the model's
// products do not cover them.
//
// Conjugate gradients see only the directions that they visit. A saddle, or a hidden
// part of the state that the data do not determine, can pass unnoticed where
// riccati.Solver would report it.
package krylov
