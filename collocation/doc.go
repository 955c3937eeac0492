// Package collocation solves two-point boundary value problems
//
//	z' = F(t, z, p),   g(z(a), z(b), p) = 0
//
// by the fourth-order Lobatto IIIA scheme. The solution is a piecewise cubic that
// satisfies the equation at each node and at the middle of each interval:
//
//	Φ_k = z_k+1 - z_k - h/6·(F_k + 4·F_mid + F_k+1) = 0,
//	z_mid = (z_k + z_k+1)/2 - h/8·(F_k+1 - F_k).
//
// [Solve] finds it by a damped Newton iteration, and moves, adds and removes nodes
// until the residual z' - F is small everywhere. It then estimates the error and the
// conditioning, and refuses an answer that means nothing. [Continue] reaches a hard
// problem through easier ones. Time and memory are linear in the number of nodes.
//
// The [Jacobian] of these equations stays factored on the result, so the response
// of the solution to a small change of F costs one substitution.
//
// [Solver] applies the scheme to the Hamiltonian problem of an assimilation.
package collocation
