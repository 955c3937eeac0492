// Package tridiag factorises symmetric positive definite block tridiagonal
// matrices, solves with them, and finds the diagonal blocks of their inverses.
//
// Write A(k) for a diagonal block and B(k) for the link from block k to the next
// one towards the middle. A sweep from each end eliminates block after block:
//
//	L(k) L(k)ᵀ = A(k) - C(k-1)ᵀ C(k-1),   W(k) = L(k)⁻¹,   C(k) = W(k) B(k).
//
// The middle block takes the terms of both sweeps and has no link of its own.
// From there the diagonal blocks of the inverse follow outwards:
//
//	S(k) = W(k)ᵀ (I + C(k) S(k+1) C(k)ᵀ) W(k).
//
// The two sweeps run on a core each. Where they meet depends only on the number
// of blocks, so the result does not depend on the number of cores. No pivot
// is compared with a threshold, so the scale of a component does not matter.
package tridiag

//go:generate go run unroll.go
